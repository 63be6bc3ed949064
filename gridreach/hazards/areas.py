"""Polygons, such as the perimeter of a fire, from GeoJSON or through the extra `gis`."""

import json
import re
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any
from zipfile import ZipFile, is_zipfile

import numpy as np
import shapely

from gridreach.errors import InputError
from gridreach.feedback import warn
from gridreach.hazards.places import GIS_REMEDY, around, in_degrees
from gridreach.text import naming, read_text

LIMIT_MB = 100
_GIS_SUFFIXES = (".shp", ".gpkg")
_IN_DEGREES = re.compile(r"CRS:?84|\b(4326|4269)$")
# Of a ring that crosses a larger one, this much must lie inside for it to be a hole.
_HOLE_SHARE = 0.8


def read_area(path: Path, middle_longitude: float) -> Any:
    """All the polygons of a file as one shape, in longitudes near `middle_longitude`."""
    with naming(path):
        is_gis = path.is_file() and (path.suffix.lower() in _GIS_SUFFIXES or _zipped_shapes(path))
        shapes, system = _from_gis(path) if is_gis else _from_geojson(path)
        parts = shapely.get_parts(shapely.get_parts(shapely.force_2d(shapes)))
        polygons = [part for part in parts if part.geom_type == "Polygon" and not part.is_empty]
        if not polygons:
            raise InputError("it has no polygon. An area needs one, and not points or lines")
        if len(polygons) < len(parts):
            warn(f"{path.name}: {len(parts) - len(polygons):,} points and lines are left out.")
        if system and not _IN_DEGREES.search(system):
            polygons = list(shapely.transform(polygons, partial(in_degrees, system=system)))
        polygons = [_placed(one, middle_longitude) for one in polygons]
        area = shapely.union_all([one if one.is_valid else _repaired(one) for one in polygons])
        if area.is_empty:
            raise InputError("its polygons enclose nothing. Check the order of their points")
        if faults := [shapely.is_valid_reason(one) for one in polygons if not one.is_valid]:
            warn(
                f"{path.name}: {len(faults):,} of its polygons had to be repaired, the first for "
                f"{faults[0]}. Check the outline on the map."
            )
        return area


def touching(area: Any, lines: Iterable[np.ndarray], middle_longitude: float) -> np.ndarray:
    """Whether each line, as rows of longitude and latitude, meets the area. One may be a point."""
    shapely.prepare(area)

    def touches(points: np.ndarray) -> bool:
        points = np.column_stack([around(points[:, 0], middle_longitude), points[:, 1]])
        shape = shapely.linestrings if np.ptp(points, axis=0).any() else shapely.multipoints
        return bool(np.isfinite(points).all() and area.intersects(shape(points)))

    return np.array([touches(line) for line in lines], bool)


def rings(area: Any) -> Iterator[tuple[bool, np.ndarray]]:
    """The outline to draw: whether each ring is a hole, and its points."""
    west, south, east, north = area.bounds
    for polygon in shapely.get_parts(area.simplify(max(east - west, north - south) / 1000)):
        for number, ring in enumerate(shapely.get_rings(polygon)):
            yield number > 0, shapely.get_coordinates(ring)


def _placed(polygon: Any, middle_longitude: float) -> Any:
    points = shapely.get_coordinates(polygon)
    if not (np.abs(points) <= [360, 90]).all():
        raise InputError(
            f"its coordinates, such as {points[0, 0]:g}, {points[0, 1]:g}, are not longitude and "
            "then latitude. They may be swapped; if they are projected, save it with its system"
        )
    is_far_side = np.abs(points[:, 0]) > 90
    # One that crosses the date line is made whole, and then turned to the network's side.
    if is_far_side.all() and (np.abs(points[:, 0]) != 180).any():
        points[:, 0] = np.unwrap(points[:, 0], period=360)
    centre = (points[:, 0].min() + points[:, 0].max()) / 2
    points[:, 0] += around(centre, middle_longitude) - centre
    return shapely.set_coordinates(polygon, points)


def _repaired(polygon: Any) -> Any:
    """Rings count by how they nest, in any order: a fire, a hole in it, a spot fire in that.

    `make_valid` alone would drop a spot fire that lies in a hole, or touches the perimeter.
    """
    outlines = shapely.polygons(shapely.get_rings(polygon))
    outlines = shapely.make_valid(outlines, method="structure", keep_collapsed=False)
    outlines = np.array([*dict.fromkeys(shapely.normalize(outlines[shapely.area(outlines) > 0]))])
    if not len(outlines):
        return shapely.Polygon()
    sizes = shapely.area(outlines)

    def within_larger(shapes: np.ndarray) -> np.ndarray:
        outer, inner = pairs = shapely.STRtree(shapes).query(outlines, "covers")
        return pairs[:, sizes[outer] > sizes[inner]]

    depths = np.bincount(within_larger(outlines)[1], minlength=len(outlines))
    # A hole may stray a little over the perimeter.
    pairs = within_larger(shapely.point_on_surface(outlines))
    outer, inner = pairs[:, depths[pairs[1]] == 0]
    shares = shapely.area(shapely.intersection(outlines[outer], outlines[inner])) / sizes[inner]
    depths[inner[shares > _HOLE_SHARE]] = 1
    area = shapely.Polygon()
    for depth in np.unique(depths):
        level = shapely.union_all(outlines[depths == depth])
        area = area.difference(level) if depth % 2 else area.union(level)
    return area


def _from_geojson(path: Path) -> tuple[list[Any], str | None]:
    text = read_text(path, LIMIT_MB)
    try:
        content = json.loads(text)
        features = content.get("features", [content])
        geometries = [one["geometry"] if one["type"] == "Feature" else one for one in features]
        system = (content.get("crs") or {}).get("properties", {}).get("name")
        return [shapely.geometry.shape(one) for one in geometries if one], system and str(system)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: not whole GeoJSON ({error.msg})") from None
    except (ValueError, TypeError, IndexError, shapely.errors.ShapelyError) as error:
        raise InputError(f"a polygon is invalid: {error}") from None
    except (KeyError, AttributeError, RecursionError):
        raise InputError("not GeoJSON. Give polygons as GeoJSON, or as a shapefile") from None


def _zipped_shapes(path: Path) -> list[str]:
    if not is_zipfile(path):
        return []
    with ZipFile(path) as archive:
        names = archive.namelist()
    return [name for name in names if re.search(r"(?i)(^|/)[^./][^/]*\.shp$", name)]


def _from_gis(path: Path) -> tuple[list[Any], str | None]:
    """GDAL goes by content, and some kinds fetch from elsewhere, so that is checked first."""
    try:
        import pyogrio
    except ModuleNotFoundError:
        raise InputError(f"a shapefile or a GeoPackage needs pyogrio. {GIS_REMEDY}") from None
    source, size, start = str(path), path.stat().st_size, b""
    if members := _zipped_shapes(path):
        if len(members) > 1:
            raise InputError("it holds several shapefiles. Unpack it, and give one")
        with ZipFile(path) as archive, archive.open(members[0]) as stream:
            size, start = sum(one.file_size for one in archive.infolist()), stream.read(16)
        source = f"/vsizip/{path}/{members[0]}"
    else:
        with path.open("rb") as stream:
            start = stream.read(16)
    if size > LIMIT_MB * 1e6:
        raise InputError(f"{size / 1e6:,.0f} MB is past the limit of {LIMIT_MB} MB for an area")
    if not start.startswith((b"\0\0'\n", b"SQLite format 3")):
        raise InputError("not a shapefile or a GeoPackage")
    try:
        if len(pyogrio.list_layers(source)) > 1:
            raise InputError("it holds several layers. Save the one that is meant on its own")
        about, _, shapes, _ = pyogrio.raw.read(source, columns=[])
        closed = shapely.from_wkb(shapes, on_invalid="fix")
        return [one for one in closed if one is not None], about["crs"]
    except (RuntimeError, shapely.errors.ShapelyError) as error:
        raise InputError(f"it cannot be read ({error})") from None
