"""The one way to run the independent parts of a study: on cores or a cluster, and resumably."""

from gridreach.parallel.parts import (
    add_up,
    batches,
    get_ready,
    on_cores,
    run_parts,
    tapered,
    working,
)

__all__ = ["add_up", "batches", "get_ready", "on_cores", "run_parts", "tapered", "working"]
