"""The libraries that an answer depends on, which every worker must have alike."""

import sys
from typing import Any

COMPUTING = ("highspy", "numba", "numpy", "pandapower", "pandas", "pydantic", "pyomo", "scipy")
# Their code is the same on every worker, or does not bear on an answer.
_KNOWN = {"gridreach", "dateutil", "pyarrow", "pytz", *COMPUTING, *sys.stdlib_module_names}


def is_known(code: Any) -> bool:
    """Whether the name of a class or function stands for the same code in any process."""
    return code.__module__.split(".")[0] in _KNOWN
