import itertools

import numpy as np
import pandas as pd
import pytest

import gridreach as gr
from gridreach.restoration.system import adequacy


def test_rts24_gives_the_published_indices(rts24):
    result = gr.run(gr.AdequacyStudy(network=rts24))
    assert result.loss_of_load_hours == pytest.approx(9.39418, abs=1e-5)
    assert result.unserved_mwh == pytest.approx(1176, abs=0.5)


def test_a_tie_is_no_loss():
    units = pd.DataFrame(
        {"max_mw": [0.1, 0.2], "forced_outage_rate": [0.5, 0.5], "kind": "generator"}
    )
    chance, short_mw = adequacy.shortfalls(
        adequacy.capacity_distribution(units), np.array([0.1 + 0.2])
    )
    assert (chance[0], short_mw[0]) == pytest.approx((0.75, 0.15))


@pytest.mark.parametrize("levels", [10**9, 10**4])
def test_convolution_equals_enumeration(monkeypatch, levels):
    monkeypatch.setattr(adequacy, "LIMIT_LEVELS", levels)
    generator = np.random.default_rng(0)
    sizes_mw, rates = generator.uniform(5, 90, 8).round(3), generator.uniform(0, 0.3, 8)
    units = pd.DataFrame({"max_mw": sizes_mw, "forced_outage_rate": rates, "kind": "generator"})
    states = np.array(list(itertools.product([0, 1], repeat=8)))
    chances = np.where(states, 1 - rates, rates).prod(axis=1)
    loads_mw = np.array([150.0, 300.0])
    expected = [chances @ np.maximum(load - states @ sizes_mw, 0) for load in loads_mw]
    found = adequacy.shortfalls(adequacy.capacity_distribution(units), loads_mw)[1]
    assert found == pytest.approx(expected, rel=1e-9 if levels > 10**4 else 1e-4)
