"""Demand reach of case9241pegase at 18 levels, against loops over NetworkX and SciPy."""

import tracemalloc

import networkx as nx
import numpy as np
from measure import sized, timed
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

import gridreach as gr

LEVELS = gr.Events().availability
SMALLER, LARGER = sized(("case1354pegase", "case9241pegase"), ("case14", "case30"))


def networkx_loop(ends: np.ndarray, weights: np.ndarray, samples: int) -> np.ndarray:
    generator, sums = np.random.default_rng(1), np.zeros((len(LEVELS), len(weights)))
    listed = weights.tolist()
    for _ in range(samples):
        for row, level in enumerate(LEVELS):
            graph = nx.empty_graph(len(weights))
            graph.add_edges_from(ends[generator.random(len(ends)) < level].tolist())
            reach = [0.0] * len(weights)
            for island in nx.connected_components(graph):
                total = sum(listed[bus] for bus in island)
                for bus in island:
                    reach[bus] = total
            sums[row] += reach
    return sums / samples


def scipy_loop(ends: np.ndarray, weights: np.ndarray, samples: int) -> np.ndarray:
    generator, sums = np.random.default_rng(1), np.zeros((len(LEVELS), len(weights)))
    for _ in range(samples):
        for row, level in enumerate(LEVELS):
            left = ends[generator.random(len(ends)) < level]
            links = coo_array((np.ones(len(left)), tuple(left.T)), shape=(len(weights),) * 2)
            islands = connected_components(links, directed=False)[1]
            sums[row] += np.bincount(islands, weights)[islands]
    return sums / samples


def main() -> None:
    grid = gr.read_network(LARGER)
    ends = grid.branches[["from_node", "to_node"]].to_numpy()
    weights = grid.at_nodes(grid.buses.load_mw) / grid.buses.load_mw.sum()
    gr.reachability(grid, gr.Events(samples=2))  # compiles
    events = gr.Events(samples=sized(4000, 100))
    seconds, reach = timed(lambda: gr.reachability(grid, events, jobs=1), repeats=3)
    ours = seconds / events.samples
    print(f"gridreach, one core: {1000 * ours:.3f} ms for a sample of all levels")
    for name, loop, samples in (
        ("NetworkX", networkx_loop, 10),
        ("SciPy", scipy_loop, sized(200, 10)),
    ):
        loop_seconds, theirs = timed(lambda loop=loop, n=samples: loop(ends, weights, n), repeats=3)
        print(
            f"{name}: {1000 * loop_seconds / samples:.1f} ms, so "
            f"{loop_seconds / samples / ours:.1f} "
            f"times as fast; mean reach {theirs.mean():.3f} against "
            f"{reach.mean.demand_reach.mean():.3f}"
        )
    together = timed(lambda: gr.reachability(grid, events), repeats=3)[0]
    print(f"all cores: {seconds / together:.2f} times as fast as one")
    for name in (SMALLER, LARGER):
        grid = gr.read_network(name)
        tracemalloc.start()
        gr.reachability(grid, gr.Events(samples=100))
        peak_bytes = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(
            f"{name}: peak {peak_bytes / 1e6:.0f} MB, {peak_bytes / len(grid.buses) / 1e3:.1f} kB "
            "a bus"
        )


if __name__ == "__main__":
    main()
