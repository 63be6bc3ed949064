"""Two cores and a cluster of two workers against one core, and what keeping parts costs."""

import logging
import warnings
from functools import partial

from distributed import Client, LocalCluster
from measure import timed

import gridreach as gr


def main() -> None:
    warnings.simplefilter("ignore", gr.GridreachWarning)
    studies = {
        name: gr.read_case(name)
        for name in ("rts24-siting", "hospital-storage", "community-generator")
    } | {"stress test": gr.StressTestStudy(network="rts24")}
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            silence_logs=logging.ERROR,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        for name, study in studies.items():
            run = partial(gr.run, study, "highs")
            run(scheduler=client)  # loads the libraries, here and there
            run(jobs=2)
            alone, expected = timed(partial(run, jobs=1, resume=False))
            ways = {
                "keeping parts": {"jobs": 1},
                "two cores": {"jobs": 2},
                "cluster": {"scheduler": client},
            }
            print(f"{name}: one core {alone:.1f} s", end="")
            for way, options in ways.items():
                seconds, result = timed(partial(run, **options))
                assert all(
                    table.equals(result.tables[key]) for key, table in expected.tables.items()
                )
                print(f"; {way} {seconds:.1f} s, {alone / seconds:.2f} times as fast", end="")
            print(flush=True)


if __name__ == "__main__":
    main()
