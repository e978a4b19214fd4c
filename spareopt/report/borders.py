"""Coastlines and borders: Natural Earth's at 1:110 million, which are in the public domain, from `countryinfo`."""

from functools import cache

import numpy as np

from spareopt.numerics.arrays import Floats

LEAST_DEGREES = 2.0  # across a map. On a smaller one, outlines this coarse would put a port out at sea


def borders_around(points: Floats) -> list[Floats]:
    """Return the outlines that a map of these points may show. Both are arrays [point, longitude or latitude]."""
    low = points.min(axis=0)
    high = points.max(axis=0)
    span = (high - low).max()
    if span < LEAST_DEGREES:
        return []
    reach = 2 * span  # a chart is wider than its points
    return [
        outline
        for outline in _outlines()
        if (outline.max(axis=0) >= low - reach).all() and (outline.min(axis=0) <= high + reach).all()
    ]


@cache
def _outlines() -> list[Floats]:
    """Return the outline of each piece of each country. A few countries have none, so land cannot be filled in."""
    from countryinfo import all_countries

    outlines = []
    for country in all_countries():
        for feature in (country.geo_json() or {}).get("features", ()):
            geometry = feature["geometry"]
            polygons = geometry["coordinates"]
            if geometry["type"] == "Polygon":
                polygons = [polygons]
            outlines += [np.array(rings[0], float) for rings in polygons]
    return outlines
