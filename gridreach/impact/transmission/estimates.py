"""Means over events, with their standard errors."""

from collections.abc import Mapping

import numpy as np

TAIL_SHARE = 0.05
_OTHERS = {
    "critical_unserved_mwh": "critical_avoided_mwh",
    "customer_hours": "avoided_customer_hours",
    "lost_load_cost": "avoided_cost",
}


def mean_and_error(by_sample: np.ndarray) -> tuple[float, float]:
    """One sample stands for events that are listed, and has no error."""
    count = len(by_sample)
    return by_sample.mean(), by_sample.std(ddof=1) / np.sqrt(count) if count > 1 else 0.0


def with_avoided(measures: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Measures by plan, each followed by what a plan avoids of the first plan's."""
    found: dict[str, np.ndarray] = {}
    for name, avoided in ({"unserved_mwh": "avoided_mwh"} | _OTHERS).items():
        if name in measures:
            found |= {name: measures[name], avoided: measures[name][0] - measures[name]}
    return found


def statistics(measures: Mapping[str, np.ndarray], weights: np.ndarray) -> dict[str, float]:
    """One plan's means and its tail. Arrays are levels by samples, whose levels are not apart."""
    lost_mwh = measures["unserved_mwh"]
    order = np.argsort(lost_mwh, axis=None)[::-1]
    share = np.cumsum(np.repeat(weights, lost_mwh.shape[1])[order]) / lost_mwh.shape[1]
    threshold_mwh = lost_mwh.ravel()[order[np.searchsorted(share, TAIL_SHARE)]]
    tail_mwh = threshold_mwh + np.maximum(lost_mwh - threshold_mwh, 0) / TAIL_SHARE
    first, others = list(measures.items())[:2], list(measures.items())[2:]
    figures = {}
    for name, values in [*first, ("worst_5_percent_mwh", tail_mwh), *others]:
        error = (
            f"{name[:-4]}_standard_error_mwh" if name.endswith("_mwh") else f"{name}_standard_error"
        )
        figures[name], figures[error] = mean_and_error((weights[:, None] * values).sum(axis=0))
    return figures


def yearly(figures: Mapping[str, float], per_year: float | None) -> dict[str, float]:
    """The means of `statistics` for a year of events. Without a frequency, they are unknown."""
    names = [name for name in figures if "standard_error" not in name and "worst" not in name]
    return {f"{name}_per_year": figures[name] * (per_year or np.nan) for name in names}
