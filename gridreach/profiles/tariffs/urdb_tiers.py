"""From the tiers that a rate lists, in its own units, to prices and where each ends.

Tiers of energy nest as in NREL's SAM. One in kWh for each kW is a *block*. Tiers in kWh that follow
it are *steps*, which price that block in its place.
"""

import math
import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from gridreach.errors import InputError, listing
from gridreach.profiles.tariffs.tariff import Tiers

_KW_PER_HP = 0.7457


class ListedTier(NamedTuple):
    """`where` names it in a message. Without a `max`, its end is infinite."""

    where: str
    price: float | None
    end: float
    unit: str

    @property
    def is_block(self) -> bool:
        """Whether it ends at so much for each kW."""
        return "/" in self.unit


def demand_tiers(listed: list[ListedTier], unit: str, notes: list[str]) -> Tiers:
    """In kW. They are all in the one `unit`."""
    kw, is_daily = _scale(unit, "(kw|kva|hp)", listed[0].where, notes)
    _check_ends(listed[:-1])
    prices, ends = (_price(one) / kw for one in listed), (one.end * kw for one in listed[:-1])
    return Tiers(tuple(prices), tuple(ends), prices_daily=is_daily)


def energy_tiers(listed: list[ListedTier], notes: list[str]) -> Tiers:
    """In kWh and kW. The last has no end, so its unit says nothing."""
    *bounded, last = listed
    units = {one.unit.lower(): one for one in bounded or listed}
    scales = {
        one.is_block: _scale(one.unit, "kwh(?:/(kw|kva|hp))?", one.where, notes)
        for one in units.values()
    }
    if len(scales) < len(units) or (len(scales) > 1 and not listed[0].is_block):
        raise InputError(
            f"{last.where} follows tiers that end in {listing(one.unit for one in units.values())}."
            " Give them one unit, or list each tier in kWh/kW before the tiers in kWh within it"
        )
    (kw, blocks_daily), (_, ends_daily) = (scales.get(key, (1.0, False)) for key in (True, False))
    prices, ends, blocks, start = [], [], [], 0.0
    for block_end, steps in _blocks(bounded, notes):
        if start and not math.isinf(steps[0].end):
            notes.append("Its tiers in kWh count from the month's first kWh, in every block.")
        prices += [_price(one) for one in steps]
        ends += [one.end for one in steps]
        blocks += [(start / kw, block_end / kw)] * len(steps)
        start = block_end
    return Tiers((*prices, _price(last)), tuple(ends), tuple(blocks), ends_daily, blocks_daily)


def _blocks(tiers: list[ListedTier], notes: list[str]) -> Iterator[tuple[float, list[ListedTier]]]:
    """The end of each block, and its steps. A block that has none is its own one step."""
    starts = [place for place, one in enumerate(tiers) if one.is_block]
    if tiers and not starts:
        _check_ends(tiers)
        yield math.inf, tiers
    for start, stop in pairwise([*starts, len(tiers)]):
        block, *steps = tiers[start:stop]
        is_last = stop == len(tiers)
        _check_ends([tiers[one] for one in starts if one <= start], is_last and bool(steps))
        _check_ends(steps, may_end_open=not math.isinf(block.end))
        if steps and block.price:
            notes.append(f"The rate of {block.where} is not billed: the tiers in kWh price it.")
        yield block.end, steps or [block._replace(end=math.inf)]


def _check_ends(tiers: list[ListedTier], may_end_open: bool = False) -> None:
    start = 0.0
    for tier in tiers:
        if math.isinf(tier.end) and not (may_end_open and tier is tiers[-1]):
            raise InputError(f"{tier.where} has no max, so the next tier has no start")
        if tier.end < start:
            raise InputError(f"{tier.where} ends at {tier.end:g}, before it starts at {start:g}")
        start = tier.end


def _price(tier: ListedTier) -> float:
    if tier.price is None:
        raise InputError(f"{tier.where} has no rate. Add one, of 0 if it is free")
    return tier.price


def _scale(unit: str, measure: str, where: str, notes: list[str]) -> tuple[float, bool]:
    """The kW in its unit of demand, and whether it is for each day."""
    if not (parts := re.fullmatch(f"{measure}( daily)?", unit.strip().lower())):
        raise InputError(f"{where} has the unknown unit {unit!r:.40}")
    if parts[1] == "kva":
        notes.append("Demand in kVA is taken as kW, so a poor power factor costs more.")
    return _KW_PER_HP if parts[1] == "hp" else 1.0, bool(parts[2])
