import numpy as np
import pandas as pd
import pytest
from support import SHARED, needs_shared

import gridreach as gr
from gridreach.profiles.series import TimeSeries
from gridreach.profiles.solar import Array, pv_output
from gridreach.profiles.weather import Weather, weather_path

WEATHER = SHARED / "data" / "weather"


def centre_hour(output):
    return np.average(output.index.hour + 0.5, weights=output)


@pytest.mark.thorough
def test_tilt_azimuth_and_losses_act_as_they_should():
    def output(**array):
        return gr.read_series({"weather": "greensboro", **array}, "pv")

    south, east = output(), output(azimuth_degrees=90, tilt_degrees=40)
    assert centre_hour(south) == pytest.approx(12.33, abs=0.15)  # solar noon at 79.95 W, in EST
    assert centre_hour(east) < 11.5 and east.sum() < south.sum()
    assert output(losses=0.5704).sum() == pytest.approx(south.sum() / 2, rel=0.02)


def test_a_truncated_weather_file_is_refused(tmp_path):
    lines = weather_path("greensboro").read_text().splitlines()
    (tmp_path / "cut.csv").write_text("\n".join(lines[:5000]))
    with pytest.raises(gr.InputError, match="not one whole year"):
        gr.read_series(tmp_path / "cut.csv", "pv")


@needs_shared
def test_output_agrees_with_pvwatts_on_its_own_weather():
    from pvlib.solarposition import get_solarposition

    path = WEATHER / "pvwatts_8760_rackmount.csv"
    timeline = TimeSeries.undated(np.zeros(8760))
    times = (timeline.index + pd.Timedelta(hours=7.5)).tz_localize("UTC")
    table = pd.read_csv(path, skiprows=17).iloc[:8760, 3:7].set_axis(times)
    table.columns = ["dni", "dhi", "temp_air", "wind_speed"]
    zenith = np.radians(get_solarposition(times, 39.73, -105.18).zenith)
    table["ghi"] = table.dhi + table.dni * np.cos(zenith).clip(lower=0)
    ours = pv_output(Weather("", table, timeline, 39.73, -105.18, 1820, ()), Array()).values
    theirs = gr.read_series(path, "pv").to_numpy()
    assert ours.sum() == pytest.approx(theirs.sum(), rel=0.001)
    assert np.sqrt(np.mean((ours - theirs) ** 2)) < 0.002


@needs_shared
@pytest.mark.parametrize(("pattern", "solar_noon"), [("*Baltimore*.epw", 12.11), ("nsrdb*", 12.01)])
def test_each_format_puts_the_sun_at_its_hour(pattern, solar_noon):
    output = gr.read_series(next(WEATHER.glob(pattern)), "pv")
    assert centre_hour(output) == pytest.approx(solar_noon, abs=0.35)
    assert 1250 < output.sum() < 1650
