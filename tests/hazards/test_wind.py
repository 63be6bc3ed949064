import numpy as np
import pandas as pd
import pytest
import wind_baseline
from hypothesis import given
from hypothesis import strategies as st
from made_up_hazards import TIMES, atcf, hurdat, ibtracs, storm

import gridreach as gr
from gridreach.hazards.places import unit_vectors
from gridreach.hazards.tracks import pick, read_tracks
from gridreach.hazards.wind import Gauges, storm_of


def gusts(fixes, points):
    return Gauges(unit_vectors(np.array(points, float))).peaks(storm_of(fixes))


def test_a_storm_that_stands_still_by_hand():
    fixes = pd.DataFrame([[20.0, -60.0, 100.0, 950.0, 20.0]] * 2, TIMES[:2], storm().columns)
    radius_m, wind = 37_040, 100 * 1852 / 3600
    # At the radius of strongest wind, the pressure alone would give just the stated wind.
    half = radius_m * 7.2921e-5 * np.sin(np.radians(20))
    expected = 1.11 * 0.9 * (np.hypot(wind / 0.9, half) - half)
    north = [20 + np.degrees(km / 6371) for km in (37.04, 499, 501)]
    found = gusts(fixes, [[-60, latitude] for latitude in north]).gust_m_per_s
    assert found[0] == pytest.approx(expected, rel=1e-6) and found[1] > 0 == found[2]


@given(
    latitude=st.sampled_from([-30, -12, 8, 25, 45]),
    longitude=st.sampled_from([-90, 3, 178.5, -179.5]),
    north=st.sampled_from([-0.9, 0, 0.5, 3.5]),
    east=st.sampled_from([-1.2, 0.3]),
    knots=st.sampled_from([35, 80, 150]),
    missing=st.sampled_from([[], ["pressure_hpa"], ["knots", "radius_nautical_miles"]]),
)
def test_the_compiled_wind_is_that_of_the_plain_formulas(
    latitude, longitude, north, east, knots, missing
):
    fixes = storm(latitude, longitude, north, east, knots)
    fixes.loc[fixes.index[::2], missing] = np.nan
    centre = fixes[["longitude", "latitude"]].to_numpy()[4]
    points = (
        centre
        + np.random.default_rng(0).normal(0, 2.5, (600, 2)) * np.linspace(0.02, 1, 600)[:, None]
    )
    found, expected = gusts(fixes, points), wind_baseline.gusts(fixes, *points.T)
    assert found.gust_m_per_s == pytest.approx(expected, abs=1e-3)
    assert found.is_stormy.any() == (expected.max() >= 25)


def test_the_strong_side_is_the_right_in_the_north_and_the_left_in_the_south():
    north = gusts(storm(20, -60, 0, -1), [[-64, 20.4], [-64, 19.6]]).gust_m_per_s
    south = gusts(storm(-20, -60, 0, -1), [[-64, -20.4], [-64, -19.6]]).gust_m_per_s
    assert north[0] > north[1] + 5 and south == pytest.approx(north)


@pytest.mark.parametrize("write", [lambda fixes: hurdat(ada=fixes), atcf, ibtracs])
def test_each_agencys_file_gives_the_same_track(saved, write):
    fixes = storm(-15, 179.4, -0.5, 0.3, times=TIMES.insert(2, TIMES[1] + pd.Timedelta("90min")))
    fixes.iloc[3, 3:] = np.nan
    (track,) = read_tracks(saved(write(fixes)))
    assert track.label == "Ada 2030" and pick([track], ["al012030"]) == [track]
    assert track.fixes.index.tolist() == fixes.index.tolist()
    assert np.allclose(track.fixes, fixes, equal_nan=True)
    with pytest.raises(gr.InputError, match="cut off"):
        read_tracks(
            saved(
                write(fixes).rstrip().rpartition("\n")[0]
                + "\n"
                + write(fixes).splitlines()[-1][:25]
            )
        )


def test_storms_are_picked_by_name_and_near_misses_are_named(saved):
    earlier = storm(times=TIMES - pd.DateOffset(years=9))
    text = hurdat(ada=storm(), Ada=earlier, bert=storm())
    tracks = read_tracks(saved(text))
    assert [one.ids[0] for one in pick(tracks, ["Hurricane Ada (2021)", "bert"])] == [
        "AL022021",
        "AL032030",
    ]
    with pytest.raises(gr.InputError, match="could be any of Ada 2030, Ada 2021"):
        pick(tracks, ["Ada"])
    with pytest.raises(
        gr.InputError, match=r"no storm 'Burt 2030'; the nearest are Bert 2030 \(AL03"
    ):
        pick(tracks, ["Burt 2030"])
    with pytest.raises(gr.InputError, match="AL032030 is cut off: it has 8 of its 9 fixes"):
        read_tracks(saved(text.rstrip().rpartition("\n")[0]))
