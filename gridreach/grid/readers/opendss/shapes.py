"""A script's load shapes. They may name files, so OpenDSS is only ever given their peaks."""

import re
from collections.abc import Iterable

from gridreach.errors import InputError
from gridreach.grid.readers.opendss.words import Word

_FILES = ("csvfile", "sngfile", "dblfile", "pqcsvfile")


class Shapes:
    """The properties of each, as text."""

    def __init__(self) -> None:
        self._known: dict[str, dict[str, str]] = {}

    def names(self) -> list[str]:
        """Of all shapes so far."""
        return list(self._known)

    def edit(self, name: str, given: Iterable[Word]) -> None:
        """Make or change a shape."""
        changes = self._known.setdefault(name, {})
        for word in given:
            value = word.value.lower()
            if word.name == "like":
                changes |= self._known.get(value, {})
            elif word.name == "action" and value.startswith("n"):
                changes["useactual"] = "no"
            else:
                changes["mult" if word.name in ("pmult", *_FILES) else word.name] = value

    def peak(self, name: str, is_optional: bool) -> str:
        """The properties of a shape of one point, if this one is in actual kW."""
        own = self._known.get(name, {})
        if own.get("useactual", "n")[:1] not in ("y", "t"):
            return ""
        try:
            count = round(float(own["npts"])) if "npts" in own else None
            kw, kvar = (
                [float(one) for one in re.findall(r"[^\s,|]+", own.get(key, ""))[:count]]
                for key in ("mult", "qmult")
            )
            at = max(range(len(kw)), key=lambda place: abs(kw[place]))
        except (ValueError, OverflowError):
            if is_optional:
                return ""
            raise InputError(
                f"its size comes from the shape {name[:40]}, whose file is not read. Write the "
                "shape's values out, or give the kw after the shape"
            ) from None
        return " ".join([f"mult=[{kw[at]}]", *(f"qmult=[{one}]" for one in kvar[at : at + 1])])
