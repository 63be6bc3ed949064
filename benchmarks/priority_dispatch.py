"""A thousand designs through three storm days, against stepping the same rules from Python."""

from functools import partial
from itertools import product

import numpy as np
from measure import sized, timed

import gridreach as gr

count = sized(10, 2)
sizes = product(np.linspace(25, 250, count), np.linspace(50, 500, count), np.linspace(5, 50, count))
designs = {
    number: gr.Design(
        pv_kw=pv, battery_kw=kwh / 2, battery_kwh=kwh, mobile_kw=kw, mobile_kwh=3 * kw
    )
    for number, (pv, kwh, kw) in enumerate(sizes)
}
study = gr.read_case("storm-dispatch").replace(controllers=["rules"], solver="highs")
gr.run(study.replace(controllers=["rules", gr.Rules()]))  # compiles
study = study.replace(designs=designs)
seconds, result = timed(partial(gr.run, study, jobs=1), repeats=3)
print(f"{len(designs):,} designs on {len(study.events)} days under rules: {seconds:.2f} s")
slow_seconds, stepped = timed(partial(gr.run, study.replace(controllers=[gr.Rules()])), repeats=1)
difference = (stepped.resilience.resilience - result.resilience.resilience).abs().max()
print(
    f"Stepped from Python: {slow_seconds:.1f} s, ratio {slow_seconds / seconds:.1f}, differing by "
    f"{difference:.1g}"
)
