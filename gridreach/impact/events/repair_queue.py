"""Repairs that wait for a crew: a non-preemptive priority queue with several servers."""

import numpy as np

from gridreach.compiling import compiled


@compiled
def back_hours(
    failed: np.ndarray,
    out_hours: np.ndarray,
    repair_hours: np.ndarray,
    order: np.ndarray,
    crews: int,
) -> np.ndarray:
    """The hour at which each failed element is back in service, by list scheduling.

    `failed` and the result are draws by elements. A crew that is free takes the first element in
    `order` that has failed by then. Those that do not fail, or are not in `order`, get zero.
    """
    back = np.zeros(failed.shape)
    for draw in range(len(failed)):
        waiting = [element for element in order if failed[draw, element]]
        free_hours = np.zeros(min(crews, len(waiting)))
        while waiting:
            crew = free_hours.argmin()
            now = max(free_hours[crew], min([out_hours[element] for element in waiting]))
            place = 0
            while out_hours[waiting[place]] > now:
                place += 1
            element = waiting.pop(place)
            free_hours[crew] = back[draw, element] = now + repair_hours[element]
    return back
