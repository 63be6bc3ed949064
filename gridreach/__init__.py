"""Plan power grids for extreme events. The names in `__all__` are the public interface."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Names are imported on first use, as the libraries behind them take seconds to load.
_HOMES = {
    "cases.adequacy": ["AdequacyStudy"],
    "cases.api": ["check", "read_case", "run"],
    "cases.black_start": ["BlackStartStudy"],
    "cases.facility_storage": ["FacilityStorageStudy"],
    "cases.feeder_restoration": ["FeederRestorationStudy", "RestorationResult"],
    "cases.folder": ["load"],
    "cases.generator_sizing": ["GeneratorSizingStudy"],
    "cases.outage_survival": ["OutageSurvivalStudy"],
    "cases.plans": ["Plan"],
    "cases.priority_dispatch": ["PriorityDispatchStudy"],
    "cases.reachability": ["ReachabilityStudy"],
    "cases.reliability": ["ReliabilityStudy"],
    "cases.results": ["Result"],
    "cases.scoring": ["ScoringStudy"],
    "cases.sensitivities": ["SensitivitiesStudy"],
    "cases.site": ["Site"],
    "cases.siting": ["SitingProblem", "SitingResult", "SitingStudy"],
    "cases.storms": ["Design"],
    "cases.stress_test": ["StressTestStudy"],
    "equipment": ["BackupGenerator", "Battery", "PV"],
    "errors": ["GridreachError", "GridreachWarning", "InfeasibleError", "InputError", "SolveError"],
    "grid.damage": ["Damage"],
    "grid.events": ["Conditions", "Events"],
    "grid.model": ["Grid"],
    "grid.reach": ["Reach", "reachability"],
    "grid.readers": ["read_network"],
    "planning.economics": ["Finance", "SitePrices"],
    "planning.goal_sizing": ["Goal"],
    "planning.scoring": ["Criterion"],
    "planning.siting.options": ["Candidates", "Front", "Operation"],
    "profiles.days": ["ClusteredDays", "cluster_days"],
    "profiles.profile": ["Profile", "read_series"],
    "restoration.black_start": ["BlackStartTiming", "StartUp", "black_start"],
    "restoration.outages": ["Outages"],
    "restoration.priority.control": ["Controller", "Measurements", "Rules", "SetPoints"],
    "solver": ["SolverOptions"],
}
_HOME_OF = {name: module for module, names in _HOMES.items() for name in names}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'gridreach' has no attribute {name!r}")
    return getattr(import_module(f"gridreach.{_HOME_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
