"""The coast and borders, carried here because Plotly would fetch its own from the web."""

import json
import lzma
from functools import cache
from pathlib import Path

import numpy as np
import shapely
from shapely.affinity import translate

FILE = Path(__file__).with_name("outlines.json.xz")
STEPS_PER_DEGREE = 400
CREDIT = (
    "Outlines, from Natural Earth and the US Census Bureau, are approximate and omit lakes other "
    "than the US side of the Great Lakes."
)


def outlines(layer: str, box: shapely.Polygon) -> list[shapely.Geometry]:
    """A box of the `land`, `countries`, `states` or `counties`. It may reach past 180°."""
    tree, found = _layers()[layer], []
    for turn in (-360, 0, 360):
        there = translate(box, turn)
        pieces = shapely.intersection(tree.geometries[np.sort(tree.query(there))], there)
        found += [translate(piece, -turn) for piece in shapely.get_parts(pieces) if piece.length]
    return found


@cache
def _layers() -> dict[str, shapely.STRtree]:
    content = json.loads(lzma.decompress(FILE.read_bytes()))
    land = [
        shapely.Polygon(_points(one), [*map(_points, holes)]) for one, *holes in content["land"]
    ]
    return {"land": shapely.STRtree(land)} | {
        name: shapely.STRtree([shapely.LineString(_points(line)) for line in content[name]])
        for name in ("countries", "states", "counties")
    }


def _points(steps: list[int]) -> np.ndarray:
    return np.reshape(steps, (-1, 2)).cumsum(axis=0) / STEPS_PER_DEGREE
