"""The search for the thresholds that do best over some outages."""

from itertools import combinations_with_replacement, product

import numpy as np

from gridreach.restoration.priority.plant import SERVED, Outage, Plant, follow_rules, resilience

COARSE_LEVELS, MOST_COARSE_TRIALS, FINE_LEVELS = 9, 2025, 81


def tune(
    outages: list[Outage],
    plant: Plant,
    weights: np.ndarray,
    given: np.ndarray,
    soc: tuple[float, float],
) -> np.ndarray:
    """Thresholds within `soc` of no less mean resilience than those `given`.

    The best of a coarse grid is improved by coordinate search, so it is a local optimum.
    """
    demands = [outage.load_kw.sum(axis=0) for outage in outages]

    def value(thresholds: np.ndarray) -> float:
        traces = (follow_rules(outage, plant, thresholds) for outage in outages)
        served = (trace[:, SERVED:].sum(axis=0) for trace in traces)
        return round(sum(map(resilience, served, demands, [weights] * len(outages))), 9)

    best = max([given, *_coarse(given.shape[1], soc)], key=value)
    while True:
        before = best
        for place in np.ndindex(given.shape):
            trials = (_moved(best, place, level) for level in np.linspace(*soc, FINE_LEVELS))
            best = max([best, *trials], key=value)
        if best is before:
            return best


def _coarse(count: int, soc: tuple[float, float]) -> list[np.ndarray]:
    """Every rising choice for three tiers or fewer, and a seeded sample for more."""
    levels = np.linspace(*soc, COARSE_LEVELS)
    if count > 2:
        sample = np.random.default_rng(0).choice(levels, (MOST_COARSE_TRIALS, 2, count))
        return list(np.sort(sample))
    rising = list(combinations_with_replacement(levels, count))
    return [np.array(pair, float) for pair in product(rising, repeat=2)]


def _moved(thresholds: np.ndarray, place: tuple[int, ...], level: float) -> np.ndarray:
    """With one threshold at a level, and its neighbours pushed along to stay in order."""
    (row, column), moved = place, thresholds.copy()
    moved[row, :column] = moved[row, :column].clip(max=level)
    moved[row, column:] = moved[row, column:].clip(min=level)
    moved[row, column] = level
    return moved
