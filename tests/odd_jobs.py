"""Work for other processes to import. It shows where it ran, and can die on purpose."""

import os
import sys
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_info

from gridreach.errors import InputError
from gridreach.feedback import warn


def meet(folder, count):
    """Wait until parts have run in `count` processes, so that none can do all the work."""
    Path(folder, f"pid-{os.getpid()}").touch()
    deadline = time.monotonic() + 60
    while len(list(Path(folder).glob("pid-*"))) < count and time.monotonic() < deadline:
        time.sleep(0.02)


def square(folder, number):
    meet(folder, 2)
    warn(f"part {number % 3}")
    print("noise", flush=True)
    return number**2, os.getpid(), max(pool["num_threads"] for pool in threadpool_info())


def fail_elsewhere(folder, parent, how, number):
    meet(folder, 2)
    if os.getpid() != parent:
        if how == "die":
            os._exit(1)
        if how == "raise":
            raise InputError("a part's own error")
        time.sleep(600)
    return number


def hard_program(kind, seconds=None):
    """A random packing problem. But for `many`, it takes its solver minutes or more."""
    from scipy import sparse

    from gridreach.solver import Program, SolverOptions

    sizes = {"linear": (12_000, 12_000, 10), "many": (20, 20, 3)}
    columns, rows, each = sizes.get(kind, (300, 100, 40))
    generator = np.random.default_rng(0)
    cells = np.arange(rows).repeat(each), generator.integers(columns, size=rows * each)
    matrix = sparse.csr_array((generator.uniform(1, 9, rows * each), cells), (rows, columns))
    name = "gurobi" if kind == "gurobi" else "highs"
    program = Program(SolverOptions(name=name, time_limit_seconds=seconds))
    program.set_columns(np.zeros(columns), np.ones(columns), np.full(columns, kind not in sizes))
    program.set_cost(-generator.uniform(1, 9, columns))
    program.add_rows(matrix, np.full(rows, -np.inf), matrix.sum(axis=1) / 3)
    return program


def solve_for_long(folder, count, kind, seconds, number):
    """Begins once `count` parts are ready to."""
    program = hard_program(kind, seconds)
    Path(folder, f"solving-{number}").touch()
    while len(list(Path(folder).glob("solving-*"))) < count:
        time.sleep(0.02)
    while kind == "many":
        program.solve()
    return program.solve().status


def dask_setup(worker):
    """Preloaded by workers. They cannot open the user's files, and one may be told to die."""
    from gridreach.parallel import parts

    hidden, orders, do = os.environ["HIDDEN"], Path(os.environ["ORDERS"]), parts._do

    def guard(event, arguments):
        if event == "open" and str(arguments[0]).startswith(hidden):
            raise PermissionError(f"a worker opened {arguments[0]}")

    def do_or_die(*given):
        with (orders / f"done-by-{worker.name}").open("a") as tally:
            tally.write(".")
        fatal = orders / f"kill-{worker.name}"
        if fatal.exists() and (orders / f"done-by-{worker.name}").stat().st_size > int(
            fatal.read_text()
        ):
            os._exit(1)
        return do(*given)

    sys.addaudithook(guard)
    parts._do = do_or_die
