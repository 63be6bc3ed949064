"""A storm's gusts and the lines that they fail, in plain NumPy, one time step at a time."""

import numpy as np
import pandas as pd
from scipy.special import log_ndtr

EARTH_KM, KNOT_M_PER_S = 6371.0, 1852 / 3600


def gusts(fixes: pd.DataFrame, longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """The highest gust at each place. Steps and places over 500 km apart are passed over."""
    fit_hpa = 1026.3401 - 0.05504 * fixes.latitude - 0.03536 * fixes.longitude
    hpa = fixes.pressure_hpa.fillna(fit_hpa - 0.7357 * fixes.knots)
    knots = fixes.knots.fillna(((fit_hpa - hpa) / 0.7357).clip(lower=0))
    usual_km = np.exp(
        3.015 - 6.291e-5 * (1010 - hpa).clip(lower=1) ** 2 + 0.0337 * fixes.latitude.abs()
    )
    columns = {
        "lon": np.unwrap(np.radians(fixes.longitude)),
        "lat": np.radians(fixes.latitude),
        "wind": knots * KNOT_M_PER_S,
        "hpa": hpa,
        "radius_km": (1.852 * fixes.radius_nautical_miles).fillna(usual_km),
    }
    minutes = (fixes.index - fixes.index[0]).total_seconds() / 60
    times = np.arange(0, minutes[-1] + 1, 15)
    steps = np.column_stack([np.interp(times, minutes, values) for values in columns.values()])
    lon, lat = np.radians(longitude), np.radians(latitude)
    sin_lat, cos_lat, best = np.sin(lat), np.cos(lat), np.zeros(len(lon))
    first = lon[:1], sin_lat[:1], cos_lat[:1]
    extent_km = _seen_from(lon[0], lat[0], lon, sin_lat, cos_lat)[0].max()
    for before, (eye_lon, eye_lat, wind, hpa, radius_km) in zip(
        [steps[0], *steps], steps, strict=False
    ):
        if _seen_from(eye_lon, eye_lat, *first)[0][0] > extent_km + 500:
            continue
        back_km, east, north = _seen_from(
            eye_lon, eye_lat, before[0], np.sin(before[1]), np.cos(before[1])
        )
        speed = min(back_km * 1000 / 900, 30 * KNOT_M_PER_S)
        motion = -speed * east, -speed * north
        km, east, north = _seen_from(eye_lon, eye_lat, lon, sin_lat, cos_lat)
        near = km < 500
        km, east, north = np.maximum(km[near], 1e-6), east[near], north[near]
        drop_pa = 100 * max(1010 - hpa, 1)
        shape = np.clip(1.15 * np.e * (max(wind - speed, 0) / 0.9) ** 2 / drop_pa, 1, 2.5)
        x, half = (radius_km / km) ** shape, 1000 * km * 7.2921e-5 * abs(np.sin(eye_lat))
        turning = 0.9 * (np.sqrt(shape * drop_pa * x * np.exp(-x) / 1.15 + half**2) - half)
        turning, share = turning * (1 if eye_lat >= 0 else -1), np.minimum(1, radius_km / km)
        winds = np.hypot(share * motion[0] - turning * north, share * motion[1] + turning * east)
        best[near] = np.maximum(best[near], winds)
    return 1.11 * best


def failure_chances(
    gusts: np.ndarray, length_km: np.ndarray, branch: np.ndarray, count: int
) -> np.ndarray:
    """Of each branch, from its pieces, under the default curve."""
    standing = log_ndtr(-np.log(np.maximum(gusts, 1e-9) / 80.9) / 0.25)
    return -np.expm1(np.bincount(branch, standing * length_km / 0.23, count))


def _seen_from(
    eye_lon: float, eye_lat: float, lon: np.ndarray, sin_lat: np.ndarray, cos_lat: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The distance in km, and the eastward and northward parts of the direction."""
    across = cos_lat * np.cos(lon - eye_lon)
    east = cos_lat * np.sin(lon - eye_lon)
    north = np.cos(eye_lat) * sin_lat - np.sin(eye_lat) * across
    sine = np.hypot(east, north) + 1e-15
    km = EARTH_KM * np.arctan2(sine, np.sin(eye_lat) * sin_lat + np.cos(eye_lat) * across)
    return km, east / sine, north / sine
