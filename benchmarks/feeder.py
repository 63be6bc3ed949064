"""Time and gap of restoration over 12 steps with HiGHS."""

import warnings
from functools import partial

from measure import timed

import gridreach as gr

warnings.simplefilter("ignore", gr.GridreachWarning)
storm = gr.read_case("feeder-storm")
oberrhein = gr.FeederRestorationStudy(
    network="mv_oberrhein",
    load_shape=storm.load_shape,
    voltage={"min_pu": 0.95, "max_pu": 1.06},
    damage={"branches_out": ["line:62", "line:162", "line:10"], "repair_hours": {"line:162": 6}},
    solver={"gap": 0.01, "time_limit_seconds": 300},
)
for name, study in {"33 buses, two trucks": storm, "mv_oberrhein, three faults": oberrhein}.items():
    seconds, result = timed(partial(gr.run, study, solver="highs"), repeats=1)
    print(f"{name}: {seconds:.0f} s, gap {result.gap:.2%}. {result.answer}", flush=True)
