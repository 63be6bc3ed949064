"""Plan power grids for extreme events. The names in `__all__` are the public interface."""

import lazy_loader

__version__ = "0.3.0"

# The stub lists the names. Each is imported on first use, as its libraries take seconds to load.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
