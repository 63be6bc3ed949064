"""Small studies of one site, which the tests of dispatch and of sizing share."""

import numpy as np

import gridreach as gr

LOSSLESS = {"min_soc": 0, "max_soc": 1, "round_trip_efficiency": 1}


def facility_study(**keys):
    defaults = {
        "load": 100,
        "battery": LOSSLESS | {"power_kw": 100, "energy_kwh": 150},
        "outages": {"months": 3, "start_hours": 12, "duration_hours": 2},
        "solver": "highs",
    }
    return gr.FacilityStorageStudy(**defaults | keys)


def random_days(seed, days=3, minutes=60):
    generator, steps = np.random.default_rng(seed), days * 1440 // minutes
    load = {"values": generator.uniform(10, 100, steps), "step_minutes": minutes}
    return load, generator.uniform(-0.6, 1, 24 * days).clip(min=0)


def run_tiers(loads, pv, design, weights=(5, 2.5, 1, 0.5), event=(), **keys):
    tiers = {f"t{n}": {"weight": weights[n], "profile": load} for n, load in enumerate(loads)}
    events = {"storm": {"pv": pv, **dict(event)}}
    study = gr.PriorityDispatchStudy(loads=tiers, events=events, designs={"d": design}, **keys)
    return gr.run(study, jobs=1)
