"""Sizing against one plain mixed-integer program, on made-up years of a day for each month."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import gridreach as gr
from gridreach.planning.bills.billing import Account
from gridreach.planning.bills.front import designs
from gridreach.planning.bills.project import Project
from gridreach.profiles.tariffs.tariff import Calendar, Charge, Tariff, Tiers, ratchet_shares

STEPS = 12 * 24
MONTH, HOUR = np.divmod(np.arange(STEPS), 24)
IS_PEAK = ((HOUR >= 13) & (HOUR < 19)).astype(int)
KINDS = {
    "plain": {},
    "sold": {"sell": 0.04},
    "netted": {"is_netted": True},
    "minimums": {"month_least": 190, "year_least": 2600},
    "rising": {"energy_change": 0.08, "demand_change": 0.5},
    "falling energy": {"energy_change": -0.05},
    "falling demand": {"demand_change": -0.5},
    "netted and falling": {"is_netted": True, "energy_change": -0.03},
}


def made_up(seed, sell=0.0, is_netted=False, energy_change=0.0, demand_change=0.0, **floors):
    random = np.random.default_rng(seed)
    load_kw = random.uniform(30, 60, STEPS) + 30 * IS_PEAK * random.uniform(0, 1, 12)[MONTH]
    sun = np.sin((HOUR - 6) / 12 * np.pi).clip(0) * random.uniform(0.3, 1, 12)[MONTH]
    prices = random.uniform(0.08, 0.1), random.uniform(0.15, 0.25)
    tariff = Tariff(
        "made up",
        Charge(tuple(Tiers((one, one + energy_change), (700,)) for one in prices)),
        Charge((Tiers((0.8, 0.8 + demand_change), (55,)),)),
        Charge((Tiers(), Tiers((0.5,)))),
        ratchet_shares(0.9, 2),
        fixed_per_month=10,
        minimum_per_month=floors.get("month_least", 0),
        minimum_per_year=floors.get("year_least", 0),
    )
    tariff.demand.schedule[:, :, 13:19] = 1
    times = pd.date_range("2018", periods=STEPS, freq="h")
    account = Account(
        Calendar(tariff, times, 1.0, MONTH, IS_PEAK, IS_PEAK), np.full(STEPS, sell), is_netted
    )
    pv = gr.PVPurchase(profile=1, cost_per_kw=35, upkeep_per_kw_year=0, max_power_kw=400)
    battery = gr.BatteryPurchase(
        power_cost_per_kw=random.uniform(10, 40),
        energy_cost_per_kwh=random.uniform(8, 20),
        upkeep_share_per_year=0,
        round_trip_efficiency=0.81,
        min_duration_hours=2 * (seed % 2),
        wear_cost_per_mwh=5 * (seed % 2),
        self_discharge_per_hour=0.002 * (seed % 2),
    )
    finance = gr.LifeCycle(interest_rate=0, price_growth=0, upkeep_growth=0, lifetime_years=10)
    return Project(account, times, load_kw, sun, pv, battery, finance)


def least_cost(project, hours):
    """Every size, flow and tier is a column, and a falling tier has a binary."""
    account, battery, tariff = project.account, project.battery, project.account.calendar.tariff
    sizes = [1, 1, 1, *[STEPS] * 6, *[12] * 8, 1]
    (pv, power, energy, bought, used, sent, charge, given, stored, *monthly, year) = np.split(
        np.eye(sum(sizes)), np.cumsum(sizes)[:-1]
    )
    peak, period_peak, billed, more_kwh, more_kw, is_more_kwh, is_more_kw, month = monthly
    kept, sums = 1 - battery.self_discharge_per_hour, np.arange(12)[:, None] == MONTH
    net = bought - account.is_net_metered * sent
    rows = [
        (bought + used + given - charge, project.load_kw, project.load_kw),
        (project.sun[:, None] * pv - used - sent, 0, np.inf),
        (stored - kept * np.roll(stored, 1, 0) - 0.9 * charge + given / 0.9, 0, 0),
        (energy - battery.min_duration_hours * power, 0, np.inf),
        *((one, 0, np.inf) for one in (power - charge, power - given, 0.9 * energy - stored)),
        *((one, 0, np.inf) for one in (peak[MONTH] - bought, billed - peak)),
        (period_peak[MONTH] - IS_PEAK[:, None] * bought, 0, np.inf),
        *((billed - 0.9 * np.roll(peak, back, 0), 0, np.inf) for back in (1, 2)),
        (
            stored,
            sum(np.roll(project.load_kw, -k) / kept**k for k in range(1, hours + 1)) / 1.8,
            np.inf,
        ),
        (power, bool(hours) * project.load_kw.max() / 2, np.inf),
        (pv, 0, 400),
    ]
    changes, is_whole = [], np.zeros(sum(sizes))
    for tiers, amount, more, is_more in (
        (tariff.energy.periods[0], sums @ net, more_kwh, is_more_kwh),
        (tariff.flat.periods[0], billed, more_kw, is_more_kw),
    ):
        changes.append((change := tiers.prices[1] - tiers.prices[0]) * more)
        rows.append((amount - more, -np.inf, tiers.ends[0]))
        if change < 0:
            most, below = 1.2 * tiers.ends[0], 3e3 * account.is_net_metered
            rows += [(more - most * is_more, -np.inf, 0), (is_more, 0, 1)]
            rows.append((more - amount + (below + tiers.ends[0]) * is_more, -np.inf, below))
            is_whole += is_more.sum(axis=0)
    prices = np.array([one.prices[0] for one in tariff.energy.periods])[IS_PEAK, None]
    for_energy, for_demand = (
        sums @ (prices * net) + changes[0],
        0.8 * billed + 0.5 * period_peak + changes[1],
    )
    if account.is_net_metered:
        rows += [
            (year - one.sum(axis=0), 120, np.inf) for one in (for_demand, for_demand + for_energy)
        ]
    else:
        rows += [
            (month - for_energy - for_demand, 10, np.inf),
            (month, tariff.minimum_per_month, np.inf),
        ]
        rows += [(year - month.sum(axis=0), 0, np.inf), (year, tariff.minimum_per_year, np.inf)]
    wear = battery.wear_cost_per_mwh / 1000 * (charge + given).sum(axis=0)
    cost = 35 * pv + battery.power_cost_per_kw * power + battery.energy_cost_per_kwh * energy
    cost = cost + 10 * (year + wear - account.sell_per_kwh @ sent)
    constraints = [LinearConstraint(*row) for row in rows]
    options = {"mip_rel_gap": 1e-7, "time_limit": 60}
    return milp(
        cost[0], constraints=constraints, integrality=is_whole, bounds=Bounds(0), options=options
    ).fun


def seeds(kind):
    """The plain program is slow with binaries."""
    quick = [0] * (kind in ("netted", "minimums"))
    return [
        pytest.param(kind, seed, marks=[pytest.mark.thorough] * (seed not in quick))
        for seed in ([1] if "falling" in kind else range(3))
    ]


@pytest.mark.parametrize(("kind", "seed"), [one for kind in KINDS for one in seeds(kind)])
def test_the_optimum_is_that_of_a_plain_program_or_within_the_stated_gap(kind, seed):
    project = made_up(seed, **KINDS[kind])
    reserves = {hours: project.reserve(hours, 0.5) for hours in (0, 3)}
    for hours, design in designs(project, reserves, gr.SolverOptions(name="highs")).items():
        least, gap = least_cost(project, hours), design.outcome.gap
        assert design.cost * (1 - gap) <= least * (1 + 1e-6) and least <= design.cost * (1 + 1e-6)
        assert design.cost <= least * (1.005 if "falling" in kind else 1 + 1e-6)
        assert "falling" in kind or design.outcome.status == "optimal"


@pytest.mark.parametrize("prices", [(0.2, 0.15, 0.08, 0.04), (0.05, 0.1, 0.15, 0.2)])
def test_no_size_of_pv_beats_the_stated_bound_under_nested_tiers_and_a_ratchet(prices):
    project = made_up(0)
    tiers = Tiers(prices, (400, np.inf, 800), ((0, 7), (0, 7), (7, 12)))
    object.__setattr__(project.account.calendar.tariff, "energy", Charge((tiers, tiers)))
    project = replace(project, battery=None)
    design = designs(project, {0: project.reserve(0, 1)}, gr.SolverOptions(name="highs"))[0]
    least = min(
        35 * pv_kw + 10 * project.account.bill(project.load_kw - pv_kw * project.sun).total.sum()
        for pv_kw in range(0, 400, 4)
    )
    assert design.cost * (1 - design.outcome.gap) <= least * (1 + 1e-6)
    assert design.cost <= 1.002 * least


def test_a_size_that_saves_next_to_nothing_is_zero():
    """This PV pays only for the tiny load of the sunny hours."""
    project = made_up(0)
    load_kw = np.where(project.sun > 0, 1e-5, project.load_kw)
    project = replace(project, load_kw=load_kw, battery=None)
    design = designs(project, {0: project.reserve(0, 1)}, gr.SolverOptions(name="highs"))[0]
    assert not design.sizes.any() and design.outcome.status == "optimal"


@pytest.mark.parametrize("seed", range(5))
def test_the_prices_of_a_box_never_overstate_a_bill_within_it(seed):
    from gridreach.planning.bills.charges import Charges
    from gridreach.planning.bills.ranges import ranges

    random, project = (
        np.random.default_rng(seed),
        made_up(seed, 0.12 * (seed % 2), seed == 2, 0, -0.4),
    )
    tariff = project.account.calendar.tariff
    ends, blocks = (300, 600, np.inf, 900, np.inf), ((0, 8),) * 3 + ((8, 12),) * 2
    periods = tuple(Tiers((0.1, *random.uniform(0.03, 0.2, 5)), ends, blocks) for _ in range(2))
    object.__setattr__(tariff, "energy", Charge(periods))
    charges, sides = Charges(project.account), np.array([[20, 0, 0], [140, 0, 0]])
    below = charges.below(*ranges(project, charges, sides))

    def priced(prices, need_kw):
        readings = charges.readings(need_kw)
        sent_kw = project.account.metered(need_kw)[1]
        readings += project.account.is_net_metered * np.bincount(
            charges.sent, sent_kw, charges.count
        )
        excess = (readings[charges.measured] - charges.ends(readings)).clip(0)
        amounts = prices.on_readings @ readings + prices.on_excess @ excess + prices.constant
        sales = prices.on_surplus @ sent_kw - prices.on_need @ need_kw - prices.other
        return amounts.sum() + 120 - sales

    for pv_kw in (20, 55, 100, 140):
        need_kw = project.load_kw - pv_kw * project.sun
        bill = project.account.bill(need_kw).total.sum()
        assert priced(below, need_kw) <= bill + 1e-9
        assert priced(charges.near(need_kw), need_kw) == pytest.approx(bill)
