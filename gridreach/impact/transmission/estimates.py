"""Monte Carlo estimates over events: means, their standard errors, and the tail."""

from collections.abc import Mapping

import numpy as np

TAIL_SHARE = 0.05
_OTHERS = {
    "critical_unserved_mwh": "critical_avoided_mwh",
    "customer_hours": "avoided_customer_hours",
    "lost_load_cost": "avoided_cost",
}


def mean_and_error(by_sample: np.ndarray) -> tuple[float, float]:
    """Give the mean and its standard error. Listed events are one sample, which has no error."""
    count = len(by_sample)
    return by_sample.mean(), by_sample.std(ddof=1) / np.sqrt(count) if count > 1 else 0.0


def with_avoided(measures: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Follow each measure by what every plan avoids of the first plan's."""
    found: dict[str, np.ndarray] = {}
    for name, avoided in ({"unserved_mwh": "avoided_mwh"} | _OTHERS).items():
        if name in measures:
            found |= {name: measures[name], avoided: measures[name][0] - measures[name]}
    return found


def statistics(measures: Mapping[str, np.ndarray], weights: np.ndarray) -> dict[str, float]:
    """Estimate one plan's means, and its conditional value at risk: the mean of the worst 5 %.

    Arrays are levels by samples. A sample's levels share their random numbers, so they are added
    up by `weights` before the standard error is taken.
    """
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
    """Scale the means of `statistics` to a year of events. Without a frequency, they are NaN."""
    names = [name for name in figures if "standard_error" not in name and "worst" not in name]
    return {f"{name}_per_year": figures[name] * (per_year or np.nan) for name in names}
