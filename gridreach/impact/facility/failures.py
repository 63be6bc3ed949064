"""Outages with generators that may fail, as a Markov chain that is stepped forward, compiled.

A state is a row: the generators that work, the stored energy, the fuel left, and its chance.
Equal states are merged, so their number stays small.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import comb

from gridreach.compiling import compiled
from gridreach.impact.facility.ride_through import NOTICEABLE_KWH
from gridreach.technologies.battery import Bank
from gridreach.technologies.battery_step import exchange, limits_kw
from gridreach.technologies.generator import BackupGenerator

CAUSES = ("survived", "power", "energy", "fuel", "generator failure")
SURVIVED, POWER, ENERGY, FUEL, FAILURE = range(5)
# Past this many states of one outage, those of nearly the same energy and fuel are merged too.
MOST_STATES = 100
_WORKING, _STORED, _FUEL, _CHANCE = range(4)
_EXACT_CELLS, _COARSE_CELLS = 2.0**36, 64.0


class Engine(NamedTuple):
    """Backup generators as compiled code takes them. Power and `fuel_per_step` are of each.

    `starting` is the chance that so many start, and `lasting[k, j]` that j of k last a step.
    """

    power_kw: float
    fuel_stock: float
    fuel_per_kwh: float
    fuel_per_step: float
    charges_battery: bool
    starting: np.ndarray
    lasting: np.ndarray

    @classmethod
    def of(cls, generator: BackupGenerator, step_hours: float) -> Self:
        """Without a limit on fuel none is burnt, so that it does not tell states apart."""
        burns = generator.fuel_stock is not None
        lasts = (1 - 1 / (generator.mean_hours_to_failure or np.inf)) ** step_hours
        return cls(
            float(generator.power_kw),
            float(generator.fuel_stock or 0),
            burns * float(generator.fuel_per_kwh),
            burns * generator.fuel_per_hour * step_hours,
            generator.charges_battery,
            _binomials(generator.count, generator.start_chance if generator.power_kw else 1.0)[-1],
            _binomials(generator.count, lasts),
        )


def _binomials(count: int, chance: float) -> np.ndarray:
    tries, successes = np.ogrid[: count + 1, : count + 1]
    return comb(tries, successes) * chance**successes * (1 - chance) ** abs(tries - successes)


@compiled
def follow(
    need_kw: np.ndarray,
    initial_kwh: np.ndarray,
    groups: np.ndarray,
    steps: int,
    hours: float,
    bank: Bank,
    engine: Engine,
    first: int,
    last: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Probability by group and steps survived, by cause, and the mean steps of each start."""
    counts, causes, means = np.zeros((36, steps + 1)), np.zeros(len(CAUSES)), np.zeros(last - first)
    # A generator serves before the battery, so most failures find it full, whenever they began.
    from_full = np.full(len(need_kw), -1)
    starting, lasting, kept = engine.starting, engine.lasting, bank.kept_per_hour**hours
    count, each_kw = len(starting) - 1, engine.power_kw
    states, following = np.zeros((MOST_STATES * count, 4)), np.zeros((MOST_STATES * count, 4))
    slots = np.full(8 * len(states) + 1, -1)
    for start in range(first, last):
        ends, alive, cells = np.zeros(steps + 1), count + 1, _EXACT_CELLS
        for working in range(alive):
            _put(states, working, working, initial_kwh[start], engine.fuel_stock, starting[working])
        for elapsed in range(steps):
            step, going = (start + elapsed) % len(need_kw), 0
            for state in range(alive):
                had, before_kwh = int(states[state, _WORKING]), states[state, _STORED]
                fuel = states[state, _FUEL]
                is_run = need_kw[step] > 0 and _fuelled_kw(engine, had, fuel, hours) > 0
                for working in range(0 if is_run else had, had + 1):
                    chance = states[state, _CHANCE] * (lasting[had, working] if is_run else 1.0)
                    if chance == 0:
                        continue
                    if working == 0:
                        most = steps - elapsed
                        if before_kwh < bank.usable_kwh:
                            more = _on_battery(need_kw, step, most, hours, bank, before_kwh)
                        else:
                            if from_full[step] < 0:
                                from_full[step] = _on_battery(
                                    need_kw, step, steps, hours, bank, before_kwh
                                )
                            more = min(from_full[step], most)
                        ends[elapsed + more] += chance
                        causes[SURVIVED if more == most else FAILURE] += chance
                        continue
                    need, stored_kwh, burnt = need_kw[step], kept * before_kwh, 0.0
                    running_kw = _fuelled_kw(engine, working, fuel, hours)
                    if is_run:
                        room_kw = limits_kw(bank, stored_kwh, hours)[0]
                        output_kw = min(running_kw, need + engine.charges_battery * room_kw)
                        burnt = working * engine.fuel_per_step
                        burnt += engine.fuel_per_kwh * output_kw * hours
                        need -= output_kw
                    stored_kwh, short_kwh = exchange(bank, stored_kwh, need, hours)
                    if short_kwh <= NOTICEABLE_KWH:
                        _put(following, going, working, stored_kwh, fuel - burnt, chance)
                        going += 1
                        continue
                    ends[elapsed] += chance
                    if need_kw[step] > count * each_kw + bank.power_kw:
                        causes[POWER] += chance
                    elif running_kw < working * each_kw:
                        causes[FUEL] += chance
                    else:
                        causes[FAILURE if working < count else ENERGY] += chance
            states, following, alive = following, states, going
            if alive > 1:
                alive = _merge(states, alive, slots, cells, bank.usable_kwh, engine.fuel_stock)
            while alive > MOST_STATES:
                cells = min(cells / 2, _COARSE_CELLS)
                alive = _merge(states, alive, slots, cells, bank.usable_kwh, engine.fuel_stock)
            if not alive:
                break
        ends[steps] += states[:alive, _CHANCE].sum()
        causes[SURVIVED] += states[:alive, _CHANCE].sum()
        for length, chance in enumerate(ends):
            means[start - first] += length * chance
            counts[groups[start, 0], length] += chance
            counts[groups[start, 1], length] += chance
    return counts, causes, means


@compiled(inline="always")
def _put(
    states: np.ndarray, row: int, working: float, stored_kwh: float, fuel: float, chance: float
) -> None:
    states[row, _WORKING], states[row, _STORED] = working, stored_kwh
    states[row, _FUEL], states[row, _CHANCE] = fuel, chance


@compiled
def _merge(
    states: np.ndarray, alive: int, slots: np.ndarray, cells: float, full_kwh: float, stock: float
) -> int:
    """Merge states whose energy and fuel lie in the same one of `cells`, at their mean.

    `slots` is an empty hash table, and is left so. Returns the number of states that remain.
    """
    keys, merged = np.empty((alive, 4), np.int64), 0
    per_kwh, per_fuel = cells / max(full_kwh, 1e-9), cells / max(stock, 1e-9)
    for row in range(alive):
        working, stored_kwh = states[row, _WORKING], states[row, _STORED]
        fuel, chance = states[row, _FUEL], states[row, _CHANCE]
        key = int(working), int(stored_kwh * per_kwh + 0.5), int(fuel * per_fuel + 0.5)
        slot = (key[0] + 37 * key[1] + 10007 * key[2]) % len(slots)
        while slots[slot] >= 0:
            at = slots[slot]
            if keys[at, 0] == key[0] and keys[at, 1] == key[1] and keys[at, 2] == key[2]:
                break
            slot = (slot + 1) % len(slots)
        other = slots[slot]
        if other < 0:
            keys[merged, 0], keys[merged, 1], keys[merged, 2] = key
            keys[merged, 3], slots[slot] = slot, merged
            _put(states, merged, working, stored_kwh, fuel, chance)
            merged += 1
            continue
        states[other, _CHANCE] += chance
        share = chance / states[other, _CHANCE]
        states[other, _STORED] += share * (stored_kwh - states[other, _STORED])
        states[other, _FUEL] += share * (fuel - states[other, _FUEL])
    for row in range(merged):
        slots[keys[row, 3]] = -1
    return merged


@compiled(inline="always")
def _fuelled_kw(engine: Engine, working: int, fuel: float, hours: float) -> float:
    """The most that the rating and the fuel of so many generators allow in a step."""
    spare, rating_kw = fuel - working * engine.fuel_per_step, working * engine.power_kw
    if spare < -1e-12:
        return 0.0
    if not engine.fuel_per_kwh:
        return rating_kw
    return min(rating_kw, max(spare, 0.0) / (engine.fuel_per_kwh * hours))


@compiled
def _on_battery(
    need_kw: np.ndarray, step: int, most: int, hours: float, bank: Bank, stored_kwh: float
) -> int:
    """The steps survived without a generator."""
    kept = bank.kept_per_hour**hours
    for elapsed in range(most):
        need = need_kw[(step + elapsed) % len(need_kw)]
        stored_kwh, short_kwh = exchange(bank, kept * stored_kwh, need, hours)
        if short_kwh > NOTICEABLE_KWH:
            return elapsed
    return most
