"""Regenerate the coast and borders that maps carry.

    python scripts/build_outlines.py FOLDER

FOLDER holds the npm packages `world-atlas` (2.0.2) and `us-atlas` (3.0.1), unpacked under those
names, as in `node_modules`.
"""

import json
import lzma
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from gridreach.reports.maps.outlines import FILE, STEPS_PER_DEGREE

CREDIT = (
    "Simplified by scripts/build_outlines.py from public-domain data: Natural Earth 4.1.0 (land "
    "and countries) and the US Census Bureau's cartographic boundaries of 2017 (states and "
    "counties), as Michael Bostock's world-atlas and us-atlas distribute them."
)
TOLERANCE_DEGREES = 0.006
GREAT_LAKES = shapely.box(-93, 41, -75.5, 49)


class Topology:
    """A TopoJSON file, whose shapes are lists of the arcs that they share."""

    def __init__(self, path: Path) -> None:
        content = json.loads(path.read_bytes())
        scale, shift = content["transform"]["scale"], content["transform"]["translate"]
        self.arcs = [np.cumsum(arc, axis=0) * scale + shift for arc in content["arcs"]]
        self.objects = content["objects"]

    def rings(self, name: str, only: str = "") -> Iterator[tuple[bool, list[int]]]:
        """Whether each ring is a hole, and its arcs. A negative arc runs backwards."""
        for shape in self.objects[name]["geometries"]:
            if only and shape["properties"]["name"] != only:
                continue
            for polygon in [shape["arcs"]] if shape["type"] == "Polygon" else shape["arcs"]:
                yield from ((place > 0, ring) for place, ring in enumerate(polygon))

    def shared_arcs(self, name: str) -> set[int]:
        uses = Counter(max(arc, ~arc) for _, ring in self.rings(name) for arc in ring)
        return {arc for arc, count in uses.items() if count > 1}

    def lines(self, arcs: set[int]) -> Any:
        parts = [unwrapped(self.arcs[arc]) for arc in sorted(arcs)]
        return shapely.line_merge(shapely.MultiLineString(parts))

    def area(self, name: str, only: str = "") -> Any:
        outer, holes = [], []
        for is_hole, ring in self.rings(name, only):
            arcs = [self.arcs[arc] if arc >= 0 else self.arcs[~arc][::-1] for arc in ring]
            points = unwrapped(np.vstack(arcs))
            if len(points) > 3 and points[:, 1].max() > -60:  # Antarctica's ring does not close
                (holes if is_hole else outer).append(shapely.Polygon(points))
        outer, holes = (
            shapely.make_valid(one, method="structure", keep_collapsed=False)
            for one in (outer, holes)
        )
        # An enclave fills a hole; a sea does not.
        seas = [
            hole
            for hole in holes
            if shapely.contains(outer, hole.representative_point()).sum() == 1
        ]
        return shapely.union_all(outer).difference(shapely.union_all(seas))


def unwrapped(points: np.ndarray) -> np.ndarray:
    return np.column_stack([np.unwrap(points[:, 0], period=360), points[:, 1]])


def steps(line: Any) -> list[int]:
    """A line's first point and then its moves, which compress well."""
    points = np.rint(shapely.get_coordinates(line) * STEPS_PER_DEGREE).astype(int)
    return np.diff(points, axis=0, prepend=0).ravel().tolist()


def simplified(shape: Any) -> Any:
    rounded = shapely.set_precision(shape.simplify(TOLERANCE_DEGREES), 1 / STEPS_PER_DEGREE)
    return shapely.get_parts(rounded)


def great_lakes(world: Topology, nation: Topology) -> Any:
    """Their US side, which one source counts as land and the other does not."""
    water = world.area("countries", "United States of America").difference(nation.area("nation"))
    # Shrinking it first drops the slivers where the two draw a border differently.
    wide = water.intersection(GREAT_LAKES).buffer(-0.04).buffer(0.06)
    return water.intersection(wide)


def build(folder: Path) -> dict[str, Any]:
    world = Topology(folder / "world-atlas" / "countries-10m.json")
    nation = Topology(folder / "us-atlas" / "counties-10m.json")
    states = nation.shared_arcs("states")
    borders = {
        "countries": world.lines(world.shared_arcs("countries")),
        "states": nation.lines(states),
        "counties": nation.lines(nation.shared_arcs("counties") - states),
    }
    dry = world.area("countries").difference(great_lakes(world, nation))
    land = [[*map(steps, shapely.get_rings(one))] for one in simplified(dry)]
    lines = {name: [*map(steps, simplified(one))] for name, one in borders.items()}
    return {"credit": CREDIT, "land": land, **lines}


if __name__ == "__main__":
    content = json.dumps(build(Path(sys.argv[1])), separators=(",", ":"))
    FILE.write_bytes(lzma.compress(content.encode(), preset=9 | lzma.PRESET_EXTREME))
    print(f"{FILE.name}: {FILE.stat().st_size / 1000:.0f} kB")
