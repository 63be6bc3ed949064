"""What the agencies' real files of tracks are like."""

import pandas as pd
import pytest

import gridreach as gr
from gridreach.hazards.tracks import pick, read_tracks


def deck(storm, start, knots=(35, 100, 45)):
    """Rows that end at the wind."""
    times = pd.date_range(start, periods=len(knots), freq="D")
    return "".join(
        f"{storm[:2]}, {storm[2:]}, {time:%Y%m%d%H},   , BEST,   0, 150S,  600E, {wind:3}\n"
        for time, wind in zip(times, knots, strict=True)
    )


def test_rows_may_end_at_the_wind_but_not_be_cut(saved):
    text = deck("WP09", "1975-08-01")
    for whole in (text, text.rstrip(), text + "\x1a"):
        assert read_tracks(saved(whole))[0].fixes.knots.tolist() == [35, 100, 45]
    for cut in (text[:-6], text[:-2]):
        with pytest.raises(gr.InputError, match="line 3 is cut off"):
            read_tracks(saved(cut))


@pytest.mark.parametrize("step", [1, -1])
def test_each_storm_of_joined_decks_has_the_id_of_its_season(saved, step):
    starts = {
        "SH032020": "2020-01-10",
        "SH032021": "2020-12-30",
        "SH032022": "2021-11-20",
        "SH252021": "2021-06-29",
        "SH012022": "2021-06-30",
        "AL302020": "2020-12-30",
        "WP012021": "2020-12-30",
        "WP012022": "2022-01-20",
    }
    decks = [deck(storm[:4], start) for storm, start in starts.items()]
    tracks = read_tracks(saved("\ufeff".join(decks[::step])))
    assert len(tracks) == len(starts)
    for storm, start in starts.items():
        (track,) = pick(tracks, [storm])
        assert track.fixes.index[0] == pd.Timestamp(start) and len(track.fixes) == 3
        assert track.season == int(storm[4:])


@pytest.mark.parametrize(
    ("source", "knots"),
    [("TOKYO", 100), ("NEUMANN", 100), ("KMA", 100), ("NEWDELHI", 88), ("TD9636", 88)],
)
def test_another_sources_wind_is_taken_as_one_over_a_minute(saved, source, knots):
    header = f"SID,ISO_TIME,LAT,LON,USA_WIND,{source}_WIND,{source}_PRES\n"
    rows = ["A,1970-02-01 00:00:00,-15,60,70,88,950\n", "A,1970-02-01 06:00:00,-16,60, ,88,940\n"]
    (track,) = read_tracks(saved(header + rows[0] + header + rows[1]))
    assert track.fixes.knots.tolist() == pytest.approx([70, knots])
    assert track.fixes.pressure_hpa.iloc[1] == 940
