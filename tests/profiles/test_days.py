import numpy as np
import pandas as pd
import pytest
from support import SHARED, TWO_DAYS, needs_shared

import gridreach as gr
from gridreach.profiles.days import read_days
from gridreach.profiles.rts_load import rts_load_shares


def greensboro_pv_shares():
    return gr.read_series("greensboro", "pv").to_numpy().reshape(365, 24)


def test_the_rts_year_has_its_published_energy():
    assert 2850 * rts_load_shares().sum() / 1000 == pytest.approx(15_297.07, abs=0.005)


def test_the_sun_is_up_in_the_daytime_and_gives_a_usual_yield():
    shares = greensboro_pv_shares()
    assert 1300 < shares.sum() < 1500
    assert shares.mean(axis=0).argmax() == 12 and not shares[:, :5].any()


@pytest.mark.thorough
@pytest.mark.parametrize("count", [2, 5, 12])
def test_clusters_keep_the_peak_day_and_the_years_energy(count):
    days, load = read_days(gr.ClusteredDays(count=count)), rts_load_shares()
    assert days.day.nunique() == count
    assert np.allclose(days.load[:24], load[50 * 7 + 1]) and days.probability[0] == 1 / 364
    assert 364 * days.probability @ days.load == pytest.approx(load.sum())
    assert 364 * days.probability @ days.pv == pytest.approx(greensboro_pv_shares()[:364].sum())


def test_rows_may_come_in_any_order_and_hours_may_end_the_step():
    shuffled = read_days(TWO_DAYS.assign(hour=TWO_DAYS.hour + 6).iloc[[2, 7, 0, 4, 1, 5, 3, 6]])
    assert shuffled.load.tolist() == TWO_DAYS.load.tolist()
    assert (shuffled.step_hours == 6).all()


@pytest.mark.parametrize(
    ("days", "message"),
    [
        (TWO_DAYS.assign(probability=0.4), "adds up to 0.8, not 1"),
        (TWO_DAYS.iloc[:-1], "day 2 has 3 rows, from hour 0 to 12"),
        (TWO_DAYS.assign(day=1, probability=1), "row 5: day 1 has hour 0 twice"),
        (TWO_DAYS.assign(day=1), "row 5: day 1 has more than one probability"),
        (TWO_DAYS.assign(load=67), "row 1: load: must be at most 10.*percentage"),
        (TWO_DAYS.drop(columns="pv"), "'pv' is missing"),
    ],
)
def test_bad_days_are_refused(days, message):
    with pytest.raises(gr.InputError, match=message):
        read_days(days)


@pytest.mark.thorough
@needs_shared
def test_siting_clusters_the_rts_gmlc_year():
    folder = SHARED / "data" / "rts_gmlc"
    load, pv = (folder / f"DAY_AHEAD_{name}.csv" for name in ("regional_Load", "pv"))
    units = pd.read_csv(folder / "gen.csv")
    assert units["PMax MW"][units["Unit Type"] == "PV"].sum() == pytest.approx(1554.5)
    days = {
        "load": {"file": load, "column": "all"},
        "pv": {"file": pv, "column": "all", "unit": "MW", "rating_kw": 1_554_500},
        "count": 3,
    }
    study = gr.SitingStudy(
        network=folder / "RTS_GMLC.m",
        days=days,
        candidates={"buses": [101, 215]},
        events={"samples": 100},
        front={"extra_budgets": 1e6},
    )
    steps = gr.run(study).days
    load_mw, pv_mw = (pd.read_csv(path).iloc[:, 4:].sum(axis=1) for path in (load, pv))
    assert 366 * steps.probability @ steps.load == pytest.approx(load_mw.sum() / load_mw.max())
    assert 366 * steps.probability @ steps.pv == pytest.approx(pv_mw.sum() / 1554.5)
    assert steps.load.idxmax() == load_mw.idxmax() % 24
