"""The one cutting-plane loop: solve a relaxation, add what its solution violates, and repeat.

Lazy constraints, Benders cuts and Kelley's method all run on it. So does column generation, which
is the same loop on the dual.
"""

import math
from collections.abc import Callable
from itertools import count
from typing import Any

# Looks at the last solution, adds rows or columns that cut it off, and says whether it did.
Separator = Callable[[], Any]


def cutting_planes(
    solve: Callable[[], Any],
    *separators: Separator,
    is_done: Callable[[], Any] = lambda: False,
    most_rounds: float = math.inf,
) -> bool:
    """Solve and separate until no separator finds anything.

    Args:
        solve: Solves the relaxation as it stands.
        separators: Tried in turn, cheapest first. The first that adds anything ends the round.
        is_done: Asked after each solve. True ends the loop, as when a gap is closed or time is up.
        most_rounds: A limit on the solves. The cuts of the last round are added but not solved.

    Returns:
        Whether the last solution passed every separator.
    """
    for rounds in count(1):
        solve()
        if is_done():
            break
        if not any(separate() for separate in separators):
            return True
        if rounds >= most_rounds:
            break
    return False
