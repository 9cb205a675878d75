"""Converting between coordinate systems, with local files only."""

import functools
from typing import Any

DEGREES = "OGC:CRS84"


@functools.lru_cache(maxsize=16)
def transformer(source: str, target: str) -> Any:
    """Make pyproj's transformer, with x or longitude first. It downloads no datum grid, as conda would have it do."""
    import pyproj

    was_enabled = pyproj.network.is_network_enabled()
    pyproj.network.set_network_enabled(False)
    try:
        return pyproj.Transformer.from_crs(source, target, always_xy=True)
    finally:
        pyproj.network.set_network_enabled(was_enabled)
