"""What an answer depends on besides its inputs."""

import hashlib
import sys
from functools import cache
from importlib import metadata
from pathlib import Path

from gridreach import __version__

_LIBRARIES = ("highspy", "numba", "numpy", "pandas", "pydantic", "pyomo", "scipy")


@cache
def versions() -> dict[str, str]:
    """Of Python, of the libraries that compute, and of our own code, which a digest tells apart."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for path in sorted(package.rglob("*.py"), key=lambda path: path.parts):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return {
        "Python": f"{sys.version_info.major}.{sys.version_info.minor}",
        "gridreach": f"{__version__} ({digest.hexdigest()[:12]})",
    } | {name: metadata.version(name) for name in _LIBRARIES}
