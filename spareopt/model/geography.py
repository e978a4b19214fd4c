"""Lanes that are made from the coordinates of locations and customers."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spareopt.model.settings import Geography
from spareopt.model.units import HOURS

EARTH_RADIUS_KM = 6371.0


def great_circle_km(origins: pd.DataFrame, destinations: pd.DataFrame) -> NDArray[np.float64]:
    """Return the distances [origin, destination] in km, by the haversine formula."""
    north = _radians(origins, "latitude")[:, None]
    east = _radians(origins, "longitude")[:, None]
    to_north = _radians(destinations, "latitude")
    to_east = _radians(destinations, "longitude")
    along = np.sin((to_north - north) / 2) ** 2
    across = np.cos(north) * np.cos(to_north) * np.sin((to_east - east) / 2) ** 2
    haversine = np.minimum(along + across, 1)
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(haversine))


def _radians(places: pd.DataFrame, column: str) -> NDArray[np.float64]:
    """Return a column of degrees in radians."""
    return np.radians(places[column].to_numpy(float))


def lanes_between(
    locations: pd.DataFrame, customers: pd.DataFrame, geography: Geography, time_unit: str
) -> pd.DataFrame:
    """Return a lane from every location to every customer with coordinates. Beyond the tariff, its last band holds."""
    km = great_circle_km(locations, customers).T.ravel() * geography.detour
    lanes = pd.DataFrame(
        {
            "from": np.tile(locations["location"].to_numpy(object), len(customers)),
            "to": np.repeat(customers["customer"].to_numpy(object), len(locations)),
            "time": km / geography.speed_kmh / HOURS[time_unit],
            "cost": np.nan,
            "cost_per_kg": np.nan,
            "priority": np.nan,
        }
    )
    if geography.tariff:
        bands = pd.DataFrame([band.model_dump() for band in geography.tariff], dtype=float)
        bands = bands.fillna({"up_to_km": np.inf}).sort_values("up_to_km")
        band = np.minimum(np.searchsorted(bands["up_to_km"], km), len(bands) - 1)
        lanes[["cost", "cost_per_kg"]] = bands[["cost", "cost_per_kg"]].to_numpy()[band]
    return lanes[~np.isnan(km)]
