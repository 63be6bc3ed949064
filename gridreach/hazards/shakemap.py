"""The ground motion of an earthquake, from the grid of a USGS ShakeMap."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from gridreach.errors import InputError, listing
from gridreach.hazards.places import around
from gridreach.text import read_text

LIMIT_MB = 200
_G_PER_UNIT = {"pctg": 0.01, "%g": 0.01, "g": 1.0}
_CONTOURS_G = (0.02, 0.05, 0.1, 0.2, 0.4, 0.8)


@dataclass(frozen=True)
class ShakeMap:
    """Peak ground acceleration by latitude and longitude, both ascending."""

    name: str
    latitudes: np.ndarray
    longitudes: np.ndarray
    pga_g: np.ndarray

    def at(self, points: np.ndarray) -> np.ndarray:
        """The PGA at rows of longitude and latitude, bilinearly interpolated; NaN off the map."""
        from scipy.interpolate import RegularGridInterpolator  # slow, and no part needs it

        axes = self.latitudes, self.longitudes
        between = RegularGridInterpolator(axes, self.pga_g, bounds_error=False)
        return between((points[:, 1], around(points[:, 0], self.longitudes.mean())))

    def contours(self) -> list[tuple[float, np.ndarray]]:
        """Lines of equal acceleration, without the specks."""
        from contourpy import contour_generator

        every = 1 + max(self.pga_g.shape) // 250
        coarse = self.longitudes[::every], self.latitudes[::every], self.pga_g[::every, ::every]
        lines = contour_generator(*coarse).lines
        return [
            (level, line)
            for level in _CONTOURS_G
            for line in sorted(map(np.asarray, lines(level)), key=len)[-8:]
            if len(line) > 8
        ]


def read_shakemap(path: Path) -> ShakeMap:
    """Read a `grid.xml`."""
    text = read_text(path, LIMIT_MB).lstrip()
    try:
        return _shakemap(ElementTree.fromstring(text), path.stem)
    except DefusedXmlException:
        cause = "XML that declares entities is refused, as it can expand without limit"
    except ElementTree.ParseError as error:
        cause = f"not whole XML ({error}). Download the ShakeMap's grid.xml again"
    except InputError as error:
        cause = str(error)
    except (ValueError, TypeError) as error:
        cause = f"its grid is damaged ({error}). Download it again"
    raise InputError(f"{path}: {cause}")


def _shakemap(root: Any, name: str) -> ShakeMap:
    fields = {field.get("name", "").upper(): field for field in root.iterfind("{*}grid_field")}
    size = root.find("{*}grid_specification")
    if size is None or not {"LON", "LAT"} <= set(fields):
        raise InputError("not the grid of a ShakeMap. Give its grid.xml")
    if "PGA" not in fields:
        raise InputError(
            f"this ShakeMap has no PGA, only {listing(fields)}. Give its grid.xml, and not its "
            "uncertainty.xml"
        )
    if (unit := fields["PGA"].get("units", "").lower()) not in _G_PER_UNIT:
        raise InputError(f"its PGA is in {unit!r}, and must be in per cent of g, or in g")
    rows, columns = int(size.get("nlat")), int(size.get("nlon"))
    values = np.array((root.findtext("{*}grid_data") or "").split(), float)
    if len(values) != rows * columns * len(fields) or min(rows, columns) < 2:
        raise ValueError(f"{len(values) // len(fields):,} of {rows * columns:,} points")
    longitude, latitude, pga = (
        values.reshape(rows, columns, -1)[..., int(fields[key].get("index")) - 1]
        for key in ("LON", "LAT", "PGA")
    )
    if np.ptp(latitude, axis=1).max() > 1e-3 or not (pga >= 0).all():
        raise ValueError("its points are out of order, or some have no PGA")
    event, order = root.find("{*}event"), np.argsort(latitude[:, 0])
    if event is not None and event.get("event_description"):
        name = f"{event.get('event_description')} {event.get('event_timestamp', '')[:4]}".strip()
    longitudes = np.unwrap(longitude[0], period=360)
    return ShakeMap(name, latitude[order, 0], longitudes, _G_PER_UNIT[unit] * pga[order])
