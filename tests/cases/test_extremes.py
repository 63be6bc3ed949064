"""Any number in any key gives a sound result or a clear refusal.

GRIDREACH_ALL_EXTREMES=1 makes the thorough test try every one, which takes about an hour.
"""

import faulthandler
import os
import random
import sys

import pytest
from extremes import ITEM, KEY, LONG, VALUE, all_extremes
from support import CASES, SMALL_CASES, tiny_siting

import gridreach as gr
from gridreach.cases.registry import STUDIES

EXTREMES = {str(one): one for one in all_extremes()}
HANG_SECONDS, MOST_GROWTH_MB = 300, 1000
ONCE_FAULTY = [
    "black_start:horizon_minutes=1e+07",
    f"facility_storage:battery.duration_hours={LONG}-long",
    f"facility_storage:battery.round_trip_efficiency={LONG}-long",
    f"facility_storage:facilities={LONG}-long",
    "facility_storage:outages.duration_hours=1e-15",
    "feeder_restoration:damage.branches_out=1e+300",
    "feeder_restoration:horizon_hours=1e-09",
    "feeder_restoration:load_shape=1e+15",
    "generator_sizing:site.load_shape=1e+15",
    f"generator_sizing:years={LONG}-long",
    f"priority_dispatch:events.{VALUE}.duration_hours=1e-09",
    "siting:candidates.max_sites=1e+30",
]


def sample(count, seed):
    """As many of each study. Series are most of the keys, so few of theirs are drawn."""
    generator, drawn = random.Random(seed), []
    for study in STUDIES:
        own = [name for name, one in EXTREMES.items() if one.study == study]
        weights = [0.1 if EXTREMES[name].is_in_series else 1 for name in own]
        drawn += generator.choices(own, weights, k=count)
    return list(dict.fromkeys(drawn))


def peak_mb():
    if sys.platform == "win32":
        return 0
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def assert_sound(name):
    before_mb = peak_mb()
    # Ends the process, since a hang in compiled code cannot be interrupted.
    faulthandler.dump_traceback_later(HANG_SECONDS, exit=True, file=sys.__stderr__)
    try:
        assert EXTREMES[name].fault() is None
    finally:
        faulthandler.cancel_dump_traceback_later()
    assert peak_mb() - before_mb < MOST_GROWTH_MB


@pytest.mark.parametrize("name", sample(2, seed=1))
def test_a_few_extremes(name):
    assert_sound(name)


@pytest.mark.thorough
@pytest.mark.parametrize(
    "name", EXTREMES if os.getenv("GRIDREACH_ALL_EXTREMES") else [*ONCE_FAULTY, *sample(10, seed=2)]
)
def test_many_extremes(name):
    assert_sound(name)


def test_the_walk_finds_keys_of_every_shape():
    assert {one.study for one in EXTREMES.values()} == set(STUDIES)
    assert {
        "feeder_restoration:start_hour=1e+07",
        f"siting:front.extra_budgets={LONG}-long",
        f"siting:recommendation.extra_budgets.{ITEM}=1e+300",
        f"siting:candidates.max_pv_mw.{VALUE}=-1",
        f"facility_storage:outages.duration_hours.{KEY}=1e+07",
        f"feeder_restoration:sources.{VALUE}.profile.scale=0",
        "outage_survival:site.events.seed=1e+30",
    } <= set(EXTREMES)


@pytest.mark.parametrize(
    ("study", "keys", "message"),
    [
        (
            "feeder_restoration",
            {"start_hour": 1e7},
            "start_hour: must be less than or equal to 400,000, not 10,000,000",
        ),
        (
            "siting",
            {"front": {"extra_budgets": [*range(10_000)]}},
            "front: 30,000 points is past the limit of 2,500; give fewer extra_budgets or "
            "demand_weights",
        ),
        (
            "facility_storage",
            {"outages": {"duration_hours": 1e9}},
            "outages.duration_hours: must be less than or equal to 8784, not 1,000,000,000",
        ),
        (
            "facility_storage",
            {"outages": {"duration_hours": {2.5: -1}}},
            "outages.duration_hours[2.5]: must be greater than or equal to 0, not -1",
        ),
        (
            "priority_dispatch",
            {"designs": {f"d{number}": {} for number in range(5001)}},
            "designs: 5,001 items is past the limit of 5,000; give fewer",
        ),
        (
            "reachability",
            {"matrix": [1.5]},
            "matrix[0]: needs a whole number or a name, not 1.5",
        ),
        (
            "reliability",
            {"order": 10**5000},
            "order: must be less than or equal to 20, not 1e+5000",
        ),
        (
            "adequacy",
            {"peak_mw": 1e300},
            "peak_mw: 1e+300 is past the limit of ±1e+15; check its unit",
        ),
        ("adequacy", {"peak_mw": 1e-300}, "peak_mw: must be at least 1e-15, not 1e-300"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_the_words_of_a_refusal(study, keys, message):
    with pytest.raises(gr.InputError) as refusal:
        gr.read_case(SMALL_CASES[study]).replace(**keys)
    assert str(refusal.value) == f"{STUDIES[study]}.{message}"


def test_a_huge_cap_is_no_cap():
    study = gr.read_case(CASES / "outage_survival.yaml")
    generator = {"power_kw": 70, "fuel_per_kwh": 0.3}
    capped, free = (
        gr.run(study.replace(generator=generator | keys), jobs=1, resume=False).headline()
        for keys in ({"fuel_stock": 1e99}, {})
    )
    assert capped.equals(free)


def test_a_solver_that_fails_points_to_the_odd_number():
    with pytest.raises(gr.SolveError, match=r"in this case: operation.lost_load_\w+ \(1e\+15\)$"):
        gr.run(tiny_siting(operation={"lost_load_cost_per_mwh": 1e15}), jobs=1, resume=False)
