"""The public interface as data, so that a release's can be compared with today's."""

import dataclasses
import inspect

import typer

import gridreach as gr
from gridreach.cli import app
from gridreach.settings import Settings


def interface():
    """Each public thing, with its keys or its arguments in order, marked with `=` if optional."""
    found = {}
    for name in gr.__all__:
        thing = getattr(gr, name)
        if not inspect.isclass(thing):
            found[name] = _arguments(thing)
        elif issubclass(thing, Settings):
            fields = thing.model_fields.items()
            found[name] = [f"*{key}" + "=" * (not field.is_required()) for key, field in fields]
        else:
            found[name] = [f"*{key}=" for key in _fields(thing)]
    for method in KEPT_METHODS:
        owner, name = method.split(".")
        found[method] = _arguments(getattr(getattr(gr, owner), name))
    for name, command in typer.main.get_command(app).commands.items():
        found[f"gridreach {name}"] = [
            "*" * flag.startswith("-") + flag + "=" * (not parameter.required)
            for parameter in command.params
            for flag in [*parameter.opts, *parameter.secondary_opts]
        ]
    return found


def breaks(released, today):
    """What a program written against `released` would trip over. `*` marks a key by name alone."""
    faults = [f"{name} is gone" for name in released if name not in today]
    for name in released.keys() & today.keys():
        old, new = released[name], today[name]
        faults += [f"{name} lost {key}" for key in old if key not in new and f"{key}=" not in new]
        faults += [f"{name} needs {key}" for key in new if key not in old and not key.endswith("=")]
        was, now = ([key.rstrip("=") for key in keys if key[0] != "*"] for keys in (old, new))
        faults += [f"{name} has another order"] * (now[: len(was)] != was)
    return sorted(faults)


KEPT_METHODS = [
    *(f"Result.{name}" for name in ("headline", "figures", "save")),
    *(f"Grid.{name}" for name in ("graph", "to_pandapower", "flows", "ptdf", "lodf")),
    "SitingResult.plan",
    "SitingResult.to_pandapower",
    "RestorationResult.to_pandapower",
    "SitingStudy.build",
    "SitingStudy.replace",
    "SitingProblem.solve",
    "Reach.matrix",
    "Rules.step",
]


def _arguments(function):
    return [
        "*" * (one.kind is one.KEYWORD_ONLY) + one.name + "=" * (one.default is not one.empty)
        for one in inspect.signature(function).parameters.values()
    ]


def _fields(kind):
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind)]
    return getattr(kind, "_fields", ())
