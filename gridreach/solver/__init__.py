"""The one way to call a solver: Gurobi or HiGHS, on a Pyomo model or on arrays."""

import lazy_loader

# The stub lists the names. A helper process that needs only arrays starts sooner without Pyomo.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
