"""Reading years of 15-minute readings, against pandas told the file's exact layout."""

import tempfile
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measure import sized, timed

import gridreach as gr

FORM = "%m/%d/%Y %H:%M"


def with_pandas(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, parse_dates=["Start"], date_format=FORM)


def main() -> None:
    warnings.simplefilter("ignore", gr.GridreachWarning)
    for years in sized([1, 10, 30], [1]):
        times = pd.date_range("2008", periods=35_040 * years, freq="15min", tz="America/New_York")
        used_kwh = np.random.default_rng(0).uniform(0, 900, len(times)).round(3)
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch, "meter.csv")
            table = pd.DataFrame(
                {"Start": times.tz_localize(None).strftime(FORM), "Usage (kWh)": used_kwh}
            )
            table.to_csv(path, index=False)
            seconds, series = timed(partial(gr.read_series, path), repeats=3)
            baseline = timed(partial(with_pandas, path), repeats=3)[0]
            tracemalloc.start()
            gr.read_series(path)
            peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
        if not np.allclose(series, 4 * used_kwh):
            raise SystemExit("the readings did not come back")
        print(
            f"{years} years: {seconds:.2f} s, {seconds / baseline:.1f} times pandas, "
            f"{peak_mb:.0f} MB"
        )


if __name__ == "__main__":
    main()
