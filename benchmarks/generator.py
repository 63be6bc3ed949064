"""The generator paper's study on one core, against a new Pyomo MILP for each day."""

import warnings
from functools import partial

import numpy as np
from commitment_baseline import solve_day
from measure import IS_TINY, sized, timed

import gridreach as gr
from gridreach.technologies.existing import Existing

SAMPLED_DAYS = sized(300, 3)

warnings.simplefilter("ignore", gr.GridreachWarning)
study = gr.read_case("community-generator").replace(solver="highs")
if IS_TINY:
    study = study.replace(years={"year 1": study.years["year 1"]})
sizing = study.prepare()[1]
years = sizing.years
seconds, result = timed(partial(gr.run, study, jobs=1), repeats=1)
days = result.days
sample = days.sample(SAMPLED_DAYS, random_state=0)
problems = [
    (
        sizing.microgrid(row.size_kw, Existing()),
        years[row.year].loc[row.date],
        row.dispatch == "peak_aware",
    )
    for row in sample.itertuples()
]
solve_day(*problems[0])  # loads the solver's interface
slow_seconds, objectives = timed(lambda: [solve_day(*one) for one in problems], repeats=1)
fast, slow = seconds / len(days), slow_seconds / SAMPLED_DAYS
print(f"{len(days):,} daily problems in {seconds:.1f} s on one core: {1e3 * fast:.2f} ms each")
print(f"A new MILP a day, on {SAMPLED_DAYS} of them: {1e3 * slow:.1f} ms each")
print(
    f"Ratio {slow / fast:.1f}; objectives differ by "
    f"{np.abs(sample.objective / objectives - 1).max():.1g}"
)
print(f"On all cores: {timed(partial(gr.run, study), repeats=1)[0]:.1f} s")
