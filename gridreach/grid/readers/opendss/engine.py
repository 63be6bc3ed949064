"""A private OpenDSS engine. It is only ever given commands that were written here.

OpenDSS keeps the address of the process's environment from when it was loaded, and reads there at
exit and when a new thread first calls it. That crashes once a new variable has moved the
environment. So it is loaded on a copy that never moves. As a user's program may have loaded it
before, it is also only called from the thread that runs the study, and an engine is used again,
never collected.
"""

import ctypes
import os
import sys
import weakref
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import count
from pathlib import Path
from typing import Any

from gridreach.errors import InputError

_AS_NEW = "clear", "set defaultbasefrequency=60", "new circuit.a", "set earthmodel=deri", "clear"
_idle: list[Any] = []


class RejectedError(Exception):
    """OpenDSS's cause for refusing a command."""


class Engine:
    """`circuit` is the active circuit of dss-python."""

    def __init__(self, commands: Iterable[str] = ()) -> None:
        _pin_environment()
        try:
            import dss
        except ImportError:
            raise InputError(
                "an OpenDSS model needs dss-python. Install gridreach with its extra `opendss`"
            ) from None
        folder = Path.cwd()
        self.dss, self._error = _idle.pop() if _idle else dss.DSS.NewContext(), dss.DSSException
        if Path.cwd() != folder:  # a new engine moves to the folder in which it was imported
            os.chdir(folder)
        self.circuit: Any = self.dss.ActiveCircuit
        weakref.finalize(self, _idle.append, self.dss)
        self.run(*_AS_NEW, *commands)

    def run(self, *commands: str) -> None:
        """One after the other."""
        for command in commands:
            try:
                self.dss.Text.Command = command
            except self._error as error:
                raise RejectedError(" ".join(str(error.args[-1]).split())) from None

    def each(self, kind: str) -> Iterator[Any]:
        """Every element of a class in turn, disabled or not, as the active one."""
        self.circuit.SetActiveClass(kind)
        for name in self.dss.ActiveClass.AllNames if self.dss.ActiveClass.Count else ():
            self.circuit.SetActiveElement(f"{kind}.{name}")
            yield self.circuit.ActiveCktElement

    def refuse_shorts(self) -> None:
        """To solve with a line of no impedance corrupts OpenDSS's memory."""
        lines = self.circuit.Lines
        for one in self.each("line"):
            lines.Name = one.Name.partition(".")[2]
            is_drawn = lines.Geometry or lines.Spacing
            has_ohms = (lines.R1 or lines.X1) and (any(lines.Rmatrix) or any(lines.Xmatrix))
            if not (lines.Length and (is_drawn or has_ohms)):
                raise InputError(
                    f"line.{lines.Name} has no impedance. Give it a small one, or switch=yes"
                )

    def solves(self, command: str = "solve") -> bool:
        """Whether the power flow and its controls settle."""
        try:
            self.run(command)
        except RejectedError as error:
            if "Y matrix build aborted" in str(error):  # a fault of an element, which it names
                raise
            return False
        return bool(self.circuit.Solution.Converged)


@cache
def _pin_environment() -> None:
    """The C library frees only a list of variables that it made itself."""
    if sys.platform == "linux":
        libc = ctypes.CDLL(None)
        environment, libc.malloc.restype = ctypes.c_void_p.in_dll(libc, "environ"), ctypes.c_void_p
        entries = ctypes.cast(environment, ctypes.POINTER(ctypes.c_void_p))
        size = next(n + 1 for n in count() if not entries[n]) * ctypes.sizeof(environment)
        environment.value = ctypes.memmove(libc.malloc(size), entries, size)


@cache
def vocabulary() -> tuple[list[str], list[str], list[str]]:
    """The commands, options and classes, in the order that decides what an abbreviation means."""
    engine = Engine()
    listed = engine.dss.Executive
    commands = [listed.Command(number + 1).lower() for number in range(listed.NumCommands)]
    options = [listed.Option(number + 1).lower() for number in range(listed.NumOptions)]
    return commands, options, [name.lower() for name in engine.dss.Classes]


@cache
def properties(kind: str) -> list[str]:
    """Those of a class, in the order that values without a name take."""
    engine = Engine(["new circuit.scratch"])
    try:
        engine.run(f"new {kind}.scratch")
    except RejectedError:  # a control with nothing to control is made all the same
        engine.circuit.SetActiveClass(kind)
        engine.dss.ActiveClass.Name = "scratch"
    return [name.lower() for name in engine.circuit.ActiveDSSElement.AllPropertyNames]
