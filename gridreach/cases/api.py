"""Reading, checking and running a case."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from gridreach.cases.assumptions import odd_numbers
from gridreach.cases.examples import find_case
from gridreach.cases.files.yaml_file import YamlFile
from gridreach.cases.registry import STUDIES, study_class
from gridreach.cases.results.folder import check_writable
from gridreach.cases.results.names import result_names
from gridreach.cases.results.result import Result
from gridreach.cases.study import Study
from gridreach.errors import InputError, OutOfTimeError, SolveError, listing
from gridreach.feedback import Record, recording
from gridreach.settings import first_fault, key_path
from gridreach.text import naming

Case = str | Path | Mapping[str, Any] | Study


def read_case(case: Case) -> Study:
    """Read and validate a case, without opening the files that it names.

    Args:
        case: The path of a YAML case file, the name of a bundled example, a mapping of the same
            keys, or a study. Paths in a file start from that file's folder.

    Returns:
        The study that the key `study` selects, such as a `SitingStudy`.

    Raises:
        InputError: If the file cannot be read, or a key is unknown, missing or out of range.
    """
    if isinstance(case, Study):
        return case
    if isinstance(case, Mapping):
        return _study_class(case)(**case)
    path = find_case(case)
    with recording(Record()) as reading:
        file = YamlFile(path)
    with naming(path):
        kind = _study_class(file.content)
    try:
        study = kind.model_validate(file.content, context={"folder": path.parent})
    except ValidationError as error:
        location, cause = first_fault(error)
        where = f"{path}, line {file.line(location)}: {key_path(location)}" if location else path
        raise InputError(f"{where}: {cause}") from None
    study._file, study._reading_warnings = path, reading.warnings
    return study


def check(case: Case) -> list[str]:
    """Validate a case and read every file that it names, without solving.

    Args:
        case: A case file, an example's name, a mapping or a study, as for `read_case`.

    Returns:
        The warnings from reading it, each about something that was assumed or ignored.

    Raises:
        InputError: If a key, file or label cannot be used, or the study is past a limit on size.
    """
    study = read_case(case)
    with _reading(study) as record:
        study.prepare()
    return record.warnings


def run(
    case: Case,
    solver: str | None = None,
    *,
    jobs: int | None = None,
    scheduler: Any = None,
    resume: bool = True,
    out: str | Path | None = None,
) -> Result:
    """Run a study.

    Args:
        case: A case file, an example's name, a mapping or a study, as for `read_case`.
        solver: The name of a solver, in place of the case's `solver.name`. The case's other solver
            options are kept.
        jobs: The most cores to use. The default is all of them.
        scheduler: The address of a Dask scheduler, or a Dask client, to run on. The default is this
            machine.
        resume: Whether to keep each finished part of the work on disk until the run ends, so that a
            run that was stopped goes on from there.
        out: A folder to save the result in. It is checked before the work starts. By default no
            result is written.

    Returns:
        A `SitingResult`, `StressTestResult` or `RestorationResult` for those studies, and a
        `Result` for any other. Each of its `warnings` is also issued as a `GridreachWarning`.

    Raises:
        InputError: If the case, a file that it names, or the folder `out` cannot be used.
        SolveError: If a model gives no usable solution.
    """
    study = read_case(case)
    if solver is not None:
        study = study.replace(solver=study.solver.model_dump(exclude_unset=True) | {"name": solver})
    if out is not None:
        check_writable(Path(out), result_names(study))
    with study.working(jobs, scheduler, resume):
        with _reading(study) as record, _blaming(study):
            findings = study.solve(study.prepare())
        result = study.result(findings, record)
        if out is not None:
            result.save(out)
    return result


def _study_class(content: Any) -> Any:
    if not isinstance(content, Mapping) or "study" not in content:
        raise InputError(f"a case needs the key `study`, set to one of {listing(STUDIES, 20)}")
    return study_class(content["study"])


@contextmanager
def _reading(study: Study) -> Iterator[Record]:
    """Record a study's warnings, and put any case file before its faults."""
    named = naming(study._file) if study._file else nullcontext()
    with named, recording(study.new_record()) as record:
        yield record


@contextmanager
def _blaming(study: Study) -> Iterator[None]:
    """A solver cannot say which key defeated it, and it is most often one of an odd size."""
    try:
        yield
    except SolveError as error:
        if isinstance(error, OutOfTimeError) or not (odd := odd_numbers(study)):
            raise
        raise type(error)(f"{error}. Of unusual size in this case: {listing(odd, 3)}") from None
