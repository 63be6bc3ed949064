"""Reading a rate of the OpenEI Utility Rate Database, as its service or its download has it."""

import json
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridreach.errors import InputError, listing
from gridreach.profiles.tariffs.tariff import (
    MONTHS,
    SCHEDULE_SHAPE,
    Charge,
    Tariff,
    Tiers,
    ratchet_shares,
)
from gridreach.profiles.tariffs.urdb_tiers import ListedTier, demand_tiers, energy_tiers
from gridreach.text import peek, read_text

LIMIT_MB, LIMIT_PERIODS, LIMIT_TIERS, LIMIT_NUMBER = 50, 300, 30, 1e12
# The `max` that SAM writes for a tier without an end.
_ENDLESS = 1e38
_IS_TARIFF = re.compile(
    r'(?i)"(items|eiaid|(energyrate|flatdemand|demandrate)stru(cture|x)|energyweekdaysched\w*)"\s*:'
)
_MONTHS_PER_UNIT = {"day": 1 / (365 / 12), "month": 1.0, "year": 12.0}
_OTHER_NAMES = {"ratename": "name", "utilityname": "utility", "demandunits": "demandunit"}
_UNBILLED = {
    "coincidentratestructure": "coincident-peak charge",
    "demandreactivepowercharge": "reactive power charge",
    "demandratchetpercentage": "ratchet of the old kind",
    "fixedchargeeaaddl": "charge for further meters",
    "energyattrs": "list of further terms for energy",
    "demandattrs": "list of further terms for demand",
    "fixedattrs": "list of further fixed terms",
}
_COMMENTS = ("energycomments", "demandcomments", "basicinformationcomments")
_TIER_KEYS = ("rate", "adj", "max", "unit", "sell")
# Any other key that is not read may be a charge, unless it is one of these.
_NO_CHARGE = re.compile(
    r"_?id|label|uri|eiaid|sector|country|source.*|supersedes|supercedes|revisions|approved|is_?default"
    r"|.*(date|comments?|description|units?|history)|latest_?update|.*voltage.*|phasewiring"
    r"|(peak)?kwh?usage(min|max)|(min|max)energy|(energy|service)(min|max)|coincident(rate)?schedule"
)


def is_tariff_file(path: Path) -> bool:
    """Whether a file is meant as a rate."""
    start = peek(path, 200_000)
    return start.lstrip()[:1] in ("{", "[", "`", "/", "#") and bool(_IS_TARIFF.search(start))


def read_urdb(path: Path, wanted: str | None = None) -> Tariff:
    """The file's one rate, or the one whose label or name is `wanted`."""
    text = read_text(path, LIMIT_MB)
    try:
        return _Rate(_chosen(json.loads(text), wanted)).tariff(path.stem)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: not valid JSON ({error.msg}). A tariff file is a rate "
            "of the OpenEI Utility Rate Database, saved as JSON"
        ) from None
    except RecursionError:
        raise InputError(f"{path}: it is nested too deeply to be a tariff") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def _plain(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Under the service's names, and without the keys that are empty."""
    named = {}
    for key, value in keys.items():
        key = re.sub("sched$", "schedule", re.sub("strux$", "structure", key.strip().lower()))
        key = re.sub("^(flatdemand|demandrate)units$", r"\1unit", _OTHER_NAMES.get(key, key))
        if value not in (None, "", [], {}):
            named[key] = value
    return named


def _chosen(content: Any, wanted: str | None) -> dict[str, Any]:
    items = content.get("items", [content]) if isinstance(content, dict) else content
    if not isinstance(items, list) or not items or not all(isinstance(one, dict) for one in items):
        raise InputError("it holds no rate of the OpenEI Utility Rate Database")
    rates = [_plain(one) for one in items]
    found = [one for one in rates if wanted in (None, one.get("label"), one.get("name"))]
    if len(found) != 1:
        names = listing(f"{one.get('label', 'no label')} ({one.get('name')})" for one in rates)
        which = "" if wanted is None else f" named {wanted!r}"
        raise InputError(f"it has {len(found)} rates{which}. Set tariff.rate to one of {names}")
    return found[0]


def _number(value: Any, where: str) -> float:
    with suppress(TypeError, ValueError, OverflowError):
        if abs(number := float(value)) <= LIMIT_NUMBER and not isinstance(value, bool):
            return number
    raise InputError(f"{where} needs a number within ±{LIMIT_NUMBER:g}, not {value!r:.40}")


def _has_amount(value: Any) -> bool:
    if isinstance(value, dict | list):
        return any(map(_has_amount, value.values() if isinstance(value, dict) else value))
    return bool(re.search("[1-9]", str(value)))


class _Rate:
    """Keys are taken as they are read, so that those left over can be named."""

    def __init__(self, keys: dict[str, Any]) -> None:
        self._keys = keys
        self._notes: list[str] = []
        self._sells = False

    def tariff(self, file_name: str) -> Tariff:
        take = self._keys.pop
        if not any(key.endswith("structure") for key in self._keys):
            raise InputError(
                "it has no energyratestructure and no demand structure, so it is not a rate of the "
                "OpenEI Utility Rate Database that can be billed"
            )
        name = ": ".join(str(take(key)) for key in ("utility", "name") if key in self._keys)
        energy = self._charge("energyrate", "energy", "kWh")
        unit = take("demandunit", "kW")
        flat = self._charge("flatdemand", None, take("flatdemandunit", unit))
        demand = self._charge("demandrate", "demand", take("demandrateunit", unit))
        fixed = self._amount("fixedchargefirstmeter", "fixedchargeunits")
        old_fixed, minimum = self._one("fixedmonthlycharge"), self._one("minmonthlycharge")
        yearly = self._one("annualmincharge")
        if "year" in str(self._keys.get("minchargeunits")).lower():
            yearly = 12 * self._amount("mincharge", "minchargeunits") or yearly
        terms = [str(take("dgrules", "")), "Net Metering" * (take("usenetmetering", 0) is True)]
        least, most = (
            [self._one(key) for key in (f"peakkwcapacity{side}", f"{side}demand", f"demand{side}")]
            for side in ("min", "max")
        )
        return Tariff(
            name or file_name,
            energy,
            flat,
            demand,
            self._ratchet(bool(flat.used) or any(one.has_blocks for one in energy.used.values())),
            tuple(self._numbers("fueladjustmentsmonthly", (MONTHS,), [0] * MONTHS)),
            fixed or old_fixed,
            self._amount("mincharge", "minchargeunits") or minimum,
            yearly,
            self._one("demandwindow") or 15.0,
            (max(least), max(most) or math.inf),
            next(filter(None, terms), "a `sell` price" * self._sells),
            self._all_notes(bool(energy.used)),
        )

    def _one(self, key: str) -> float:
        return _number(self._keys.pop(key, 0), key)

    def _numbers(self, key: str, shape: tuple[int, ...], default: Any = None) -> np.ndarray:
        if (value := self._keys.pop(key, default)) is None:
            raise InputError(f"{key} is missing, so its periods have no times")
        with suppress(TypeError, ValueError, OverflowError):
            numbers = np.array(value, float)
            if numbers.shape == shape and (abs(numbers) <= LIMIT_NUMBER).all():
                return numbers
        raise InputError(f"{key} needs {' rows of '.join(map(str, shape))} numbers")

    def _amount(self, key: str, unit_key: str) -> float:
        """For a month."""
        unit, amount = str(self._keys.get(unit_key, "$/month")), self._one(key)
        if (months := _MONTHS_PER_UNIT.get(unit.lower().rpartition("/")[2].strip())) is None:
            raise InputError(f"{unit_key} must be $/day, $/month or $/year, not {unit!r:.40}")
        return amount / months

    def _charge(self, stem: str, schedules: str | None, unit: Any) -> Charge:
        key = f"{stem}structure"
        times = [f"{schedules}{days}schedule" for days in ("weekday", "weekend")]
        times = times if schedules else ["flatdemandmonths"]
        if (periods := self._keys.pop(key, None)) is None:
            if named := [one for one in times if _has_amount(self._keys.pop(one, 0))]:
                raise InputError(f"{named[0]} names periods, and there is no {key} to price them")
            return Charge()
        if not isinstance(periods, list) or len(periods) > LIMIT_PERIODS:
            raise InputError(f"{key} needs a list of up to {LIMIT_PERIODS} periods")
        shape = SCHEDULE_SHAPE[1:] if schedules else (MONTHS,)
        default = np.zeros(shape) if len(periods) == 1 else None
        tables = [self._numbers(one, shape, default) for one in times]
        for name, table in zip(times, tables, strict=True):
            if len(lacking := np.setdiff1d(table, range(len(periods)))):
                raise InputError(
                    f"{name} names period {lacking[0]:g}, which {key} lacks: it has "
                    f"{len(periods)}, counted from 0"
                )
        schedule = np.array(tables, int).reshape(len(tables), MONTHS, -1)
        tiers = (
            self._tiers(one, f"{key}, period {period}", str(unit), schedules == "energy")
            if period in schedule
            else Tiers()
            for period, one in enumerate(periods)
        )
        return Charge(tuple(tiers), np.broadcast_to(schedule, SCHEDULE_SHAPE))

    def _tiers(self, period: Any, where: str, unit: str, is_energy: bool) -> Tiers:
        if isinstance(period, dict) and len(period) == 1:  # the download wraps each list
            (period,) = period.values()
        is_list = isinstance(period, list) and all(isinstance(one, dict) for one in period)
        if not is_list or not 0 < len(period) <= LIMIT_TIERS:
            raise InputError(f"{where} needs a list of 1 to {LIMIT_TIERS} tiers")
        tiers = [_plain(one) for one in period]
        given = [str(one["unit"]) for one in tiers[:-1] or tiers if "unit" in one]
        if given and (is_energy or unit.lower() == "kw"):
            unit = given[0]
        listed: list[ListedTier] = []
        for number, tier in enumerate(tiers):
            if number == len(tiers) - 1:
                tier.pop("max", None)
            before = listed[-1].unit if listed else unit
            listed.append(self._listed(tier, f"{where}, tier {number}", before))
        if is_energy:
            return energy_tiers(listed, self._notes)
        return demand_tiers(listed, unit, self._notes)

    def _listed(self, tier: dict[str, Any], where: str, unit: str) -> ListedTier:
        self._notes += [
            f"The {key:.60} of a tier is not billed."
            for key, value in tier.items()
            if key not in _TIER_KEYS and _has_amount(value)
        ]
        self._sells |= _has_amount(tier.get("sell", 0))
        price = sum(_number(tier.get(key, 0), f"{where}: {key}") for key in ("rate", "adj"))
        end = tier.get("max", _ENDLESS)
        end = math.inf if end == _ENDLESS else _number(end, f"{where}: max")
        return ListedTier(
            where, price if "rate" in tier else None, end, str(tier.get("unit", unit))
        )

    def _ratchet(self, is_billed: bool) -> np.ndarray:
        share, months = self._one("lookbackpercent"), int(self._one("lookbackrange"))
        flagged = self._numbers("lookbackmonths", (MONTHS,), [0] * MONTHS) != 0
        if not 0 <= share <= 100 or months < 0:
            raise InputError("lookbackpercent must be from 0 to 1, and lookbackrange at least 0")
        if share > 1:
            self._notes.append(f"The lookbackpercent of {share:g} is taken as {share / 100:g}.")
            share /= 100
        if share and not is_billed:
            self._notes.append("Its lookbackpercent is not billed: no charge is on billing demand.")
        elif share and not months and not flagged.any():
            self._notes.append("Its lookbackpercent names no months, so it looks back a year.")
        elif share and months and flagged.any():
            self._notes.append("Its ratchet is on the lookbackmonths within its lookbackrange.")
        return ratchet_shares(share, months or MONTHS, flagged if flagged.any() else True)

    def _all_notes(self, has_energy: bool) -> tuple[str, ...]:
        service, notes = str(self._keys.pop("servicetype", "")).lower(), self._notes
        if service in ("delivery", "energy"):
            notes.append(f"It is for {service} alone, so it is only a part of the site's bill.")
        if not has_energy:
            notes.append("It has no price of energy.")
        with suppress(KeyError, TypeError, ValueError, OverflowError):
            end = self._keys["enddate"]
            ended = pd.Timestamp(end, unit="s" if isinstance(end, int | float) else None)
            notes.append(f"Its end date is {ended:%Y-%m-%d}. Check that its prices still hold.")
        for key, value in self._keys.items():
            if key in _COMMENTS:
                notes.append(f"Its {key} are not read. Check them for further charges.")
            elif key.endswith("attrs") or (_has_amount(value) and not _NO_CHARGE.fullmatch(key)):
                notes.append(f"Its {_UNBILLED.get(key, 'entry')} ({key:.60}) is not billed.")
        return tuple(dict.fromkeys(notes))
