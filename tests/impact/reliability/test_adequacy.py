import itertools
import math
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import warnings_of

import gridreach as gr
from gridreach.impact.reliability import adequacy, capacity_table


def test_rts24_gives_the_published_indices(rts24):
    result = gr.run(gr.AdequacyStudy(network=rts24))
    assert result.loss_of_load_hours == pytest.approx(9.39418, abs=1e-5)
    assert result.unserved_mwh == pytest.approx(1176, abs=0.5)


def fleet(sizes_mw, rates):
    return pd.DataFrame({"max_mw": sizes_mw, "forced_outage_rate": rates, "kind": "generator"})


def enumerated(seed, decimals):
    """Ten units, loads on and beside levels of their capacity, and the shortfalls of all states."""
    generator = np.random.default_rng(seed)
    sizes_mw, rates = generator.uniform(5, 90, 10).round(decimals), generator.uniform(0, 0.3, 10)
    rates[:3] = 0, 1, 1e-40
    states = np.array(list(itertools.product([0, 1], repeat=10)))
    chances = np.where(states, 1 - rates, rates).prod(axis=1)
    levels_w = states @ np.round(sizes_mw * 1e6)
    loads_w = np.r_[levels_w[::5], levels_w[::7] + 1, levels_w.max(), 1e10]
    short_w = np.maximum(loads_w[:, None] - levels_w, 0)
    return sizes_mw, rates, loads_w / 1e6, np.array([short_w > 0, short_w / 1e6]) @ chances


def test_a_tie_is_no_loss():
    found = adequacy.shortfalls(fleet([0.1, 0.2], 0.5), np.array([0.1 + 0.2]))
    assert found[:, 0] == pytest.approx([0.75, 0.15])


def test_units_that_never_fail():
    found = adequacy.shortfalls(fleet([3.0, 4.0], 0.0), np.array([7.0, 9.0]))
    assert found.tolist() == [[0, 1], [0, 2]]


@pytest.mark.parametrize("decimals", [0, 1, 3, 6])
def test_convolution_equals_enumeration(monkeypatch, decimals):
    monkeypatch.setattr(capacity_table, "_BLOCK", 300)
    sizes_mw, rates, loads_mw, exact = enumerated(decimals, decimals)
    found = adequacy.shortfalls(fleet(sizes_mw, rates), loads_mw)
    np.testing.assert_allclose(found, exact, rtol=1e-10)


def test_the_far_tail_of_a_large_fleet_equals_two_binomials():
    running = np.arange(101)
    chances = np.outer(stats.binom.pmf(running, 100, 0.95), stats.binom.pmf(running, 100, 0.9))
    levels = np.add.outer(70 * running, 113 * running).ravel()  # in tenths of a MW
    loads = np.array([1, 70, 71, 1830, 9150, 18300])
    short = np.maximum(loads[:, None] - levels, 0) / 10
    found = adequacy.shortfalls(fleet([7, 11.3] * 100, [0.05, 0.1] * 100), loads / 10)
    assert 0 < found[0, 0] < 1e-200
    np.testing.assert_allclose(found, np.array([short > 0, short]) @ chances.ravel(), rtol=1e-10)


@pytest.mark.parametrize("step_w", [10**4, 10**6, 10**8])
def test_rounded_outages_bound_the_exact_result(monkeypatch, step_w):
    monkeypatch.setattr(capacity_table, "_BLOCK", 300)
    sizes_mw, rates, loads_mw, exact = enumerated(0, 6)
    table = capacity_table.CapacityTable(sizes_mw, rates)
    assert (table.by_steps(loads_mw, step_w, math.floor) <= exact * (1 + 1e-10)).all()
    assert (table.by_steps(loads_mw, step_w, math.ceil) >= exact * (1 - 1e-10)).all()


@pytest.mark.parametrize(("tolerance", "step"), [(1.0, "0.1"), (1e-3, "0.01")])
def test_a_rounded_table_is_refined_and_keeps_the_bounds_it_gives(monkeypatch, tolerance, step):
    generator = np.random.default_rng(0)
    units = fleet(generator.uniform(5, 60, 25).round(3), generator.uniform(0.01, 0.2, 25))
    loads_mw = generator.uniform(0.4, 0.8, 72) * units.max_mw.sum()
    load_mw = pd.Series(loads_mw, pd.date_range("2025", periods=72, freq="h"))
    exact = adequacy.adequacy(units, load_mw)
    monkeypatch.setattr(adequacy, "LIMIT_LEVELS", 100_000)
    monkeypatch.setattr(adequacy, "TOLERANCE", tolerance)
    found = []
    warning = warnings_of(lambda: found.extend(adequacy.adequacy(units, load_mw)))
    assert f"steps of {step} MW" in warning
    yearly, tabled = (float(text) / 100 for text in re.findall(r"([\d.]+) %", warning))
    assert 0 < yearly < 0.02
    assert exact[0] == pytest.approx(found[0], rel=yearly)
    for name, table in exact[1].items():
        np.testing.assert_allclose(table, found[1][name], rtol=tabled)
