"""When failures are mended, if they must wait for a crew."""

import numba
import numpy as np


@numba.njit(cache=True, nogil=True)
def back_hours(
    failed: np.ndarray,
    out_hours: np.ndarray,
    repair_hours: np.ndarray,
    order: np.ndarray,
    crews: int,
) -> np.ndarray:
    """By draw and element, when each failure of `order` is mended; zero for all else.

    A crew that is free takes the first in `order` that has failed by then.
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
