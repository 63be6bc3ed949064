"""Fingerprints of all that an answer depends on: its inputs, and the code."""

import hashlib
import pickle
import sys
from functools import cache, cached_property
from importlib import metadata
from pathlib import Path
from types import FunctionType, SimpleNamespace
from typing import Any

from gridreach import __version__
from gridreach.libraries import COMPUTING, is_known


class ForeignCodeError(Exception):
    """A value holds a class or function of the user's, which its name does not vouch for."""


def fingerprint(value: Any) -> str:
    """A digest of a value. The order of a mapping counts, and which items are shared does not."""
    digest = hashlib.sha256()
    pickler = _KnownCodeOnly(SimpleNamespace(write=digest.update), protocol=4)
    pickler.fast = True
    pickler.dump(value)
    return digest.hexdigest()[:40]


class _KnownCodeOnly(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, type | FunctionType) and not is_known(value):
            raise ForeignCodeError(value.__qualname__)
        if cached := _cached_names(value.__class__):
            state = value.__getstate__()
            return type(value), (), {name: state[name] for name in state if name not in cached}
        return NotImplemented


@cache
def _cached_names(kind: type) -> set[str]:
    """What one of our objects has worked out so far must not change its fingerprint."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("gridreach.")]
    members = (member for base in ours for member in vars(base).items())
    return {name for name, member in members if isinstance(member, cached_property)}


@cache
def versions() -> dict[str, str]:
    """Of Python, of the libraries that compute, and of our own code, which a digest tells apart."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for path in sorted(package.rglob("*.py"), key=lambda path: path.parts):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return {
        "Python": f"{sys.version_info.major}.{sys.version_info.minor}",
        "gridreach": f"{__version__} ({digest.hexdigest()[:12]})",
    } | {name: metadata.version(name) for name in COMPUTING}
