"""Switch controls, fuses, relays and reclosers. OpenDSS operates them, and is asked the outcome.

A slip in one of them can crash OpenDSS, so it is told only what sets their state. They never trip.
"""

import re
from collections.abc import Iterable, Iterator

from gridreach.errors import InputError
from gridreach.grid.readers.opendss.engine import Engine
from gridreach.grid.readers.opendss.words import Word, quoted

_NEVER_TRIPS = {"fuse": "ratedcurrent=1e12", "recloser": "phasetrip=1e12 groundtrip=1e12"}
_STATES = ("state", "normal", "action")
_FUSE_PHASES = 3


class Switchgear:
    """The devices of one circuit. One waits outside the engine until its element is there."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._is_settled = engine, True
        self._waiting: dict[str, list[Word]] = {}
        self._made: set[str] = set()
        self._operated: dict[str, None] = {}

    def names(self, kind: str) -> list[str]:
        """Those of a class, waiting or not."""
        parts = [device.partition(".") for device in sorted({*self._made, *self._waiting})]
        return [name for own, _, name in parts if own == kind]

    def edit(self, device: str, given: Iterable[Word]) -> None:
        """Make or change a device."""
        kind = device.partition(".")[0]
        words = [*self._waiting.pop(device, []), *given]
        if self._fault(device, words):
            self._waiting[device] = words
            return
        start = "edit" if device in self._made else "new"
        settings = [_NEVER_TRIPS.get(kind, ""), *(_setting(kind, word) for word in words)]
        self._engine.run(" ".join([start, quoted(device), *settings]))
        self._made.add(device)
        self._operated[self._engine.value(device, "switchedobj").lower()] = None
        self._is_settled &= kind != "swtcontrol"

    def settle(self) -> None:
        """A switch control's `Action` and `Normal` wait for the next solution."""
        if not self._is_settled:
            self._engine.refuse_shorts()
            self._engine.solves()
        self._is_settled = True

    def reset(self) -> None:
        """Put each device in its normal state."""
        for device in self._made:
            if self._fault(device, []):  # its element has been given more phases since
                self._engine.run(f"disable {quoted(device)}")
        if self._made:
            self._engine.run("reset controls")

    def outcome(self) -> Iterator[str]:
        """Commands that leave the same conductors open in an engine that has no such devices."""
        for device in list(self._waiting):
            self.edit(device, [])
        for device, words in self._waiting.items():
            if any(word.name in _STATES and "open" in _states(word) for word in words):
                raise InputError(f"{device} is open, but {self._fault(device, words)}")
        self.settle()
        for name in filter(None, self._operated):
            for end, conductors in enumerate(self._engine.opened(name), start=1):
                yield f"close {quoted(name)} {end}"
                yield from (f"open {quoted(name)} {end} {n + 1}" for n in conductors.nonzero()[0])

    def _fault(self, device: str, words: list[Word]) -> str:
        """Why the engine cannot be given these words, if it cannot."""
        kind, circuit = device.partition(".")[0], self._engine.circuit
        stated = {word.name: word.value.lower() for word in words}
        targets = [word.value for word in words if word.name in ("monitoredobj", "switchedobj")]
        if "like" in stated and f"{kind}.{stated['like']}" not in self._made:
            return f"it is like {stated['like'][:80]}, which operates nothing"
        if not (device in self._made or "like" in stated or targets):
            return "it names no element. Give its SwitchedObj"
        if device in self._made and not targets:
            targets = [self._engine.value(device, "switchedobj")]
        for target in targets:
            if circuit.SetActiveElement(target) < 0:
                return f"its {target[:80]} is not there"
            if kind == "fuse" and circuit.ActiveCktElement.NumPhases > _FUSE_PHASES:
                return f"its {target[:80]} has more than {_FUSE_PHASES} phases. Use `Open`"
        return ""


def _states(word: Word) -> list[str]:
    states = re.findall("[a-z]+", word.value.lower())
    return ["open" if state[0] in "ot" else "close" for state in states] or ["close"]


def _setting(kind: str, word: Word) -> str:
    if word.name not in _STATES:
        return f"{word.name}={word.written()}"
    if kind != "fuse":
        return f"{word.name}={_states(word)[0]}"
    if word.name == "action":  # it would write past the end of the fuse's states
        return f"state=[{' '.join(_states(word)[:1] * _FUSE_PHASES)}]"
    return f"{word.name}=[{' '.join(_states(word)[:_FUSE_PHASES])}]"
