"""The features of an outline's file, and choosing among them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely

from ....errors import InputError
from ....expressions.names import normalised
from ....notices import Notice
from ...remarks import Remark

Feature = tuple[Any, Mapping[str, Any]]  # a geometry, or None, and its properties
OWN_ID = "its id"  # the property that holds a feature's identifier
_ID_KEYS = (OWN_ID, "id", "fid")
_NAMES_LISTED = 12


@dataclass(frozen=True, eq=False)
class Drawing:
    """The contents of an outline's file.

    Attributes:
        system: The name or definition of its coordinate system, if it has one.
        whole: The area that is meant when no feature is picked, if the features make one drawing together.
    """

    features: Sequence[Feature]
    system: str | None = None
    whole: Any = None
    remarks: list[Remark] = field(default_factory=list)


def as_area(geometry: Any) -> Any:
    """Collect a geometry's polygons and closed lines as a MultiPolygon. Return None if it has neither."""
    parts = simple_parts(geometry)
    polygons = [part for part in parts if part.geom_type == "Polygon" and not part.is_empty]
    lines = [part for part in parts if part.geom_type in ("LineString", "LinearRing")]
    polygons += nested([shapely.Polygon(line.coords) for line in lines if line.is_closed and len(line.coords) > 3])
    return shapely.MultiPolygon(polygons) if polygons else None


def simple_parts(geometry: Any) -> np.ndarray:
    """Unpack collections, however deep, into points, lines and polygons."""
    parts = shapely.get_parts(geometry)
    while any(hasattr(part, "geoms") for part in parts):
        parts = shapely.get_parts(parts)
    return parts


def nested(rings: list[Any]) -> list[Any]:
    """Make polygons with holes from rings. A ring within a shore is an island, and one within that a shore again."""
    if not rings:
        return []
    insides = shapely.make_valid(rings)
    pairs = shapely.STRtree(insides).query(insides, predicate="contains")
    outer_areas, inner_areas = shapely.area(insides[pairs])
    outer, inner = pairs[:, outer_areas > inner_areas * (1 + 1e-12)]  # a ring also contains itself
    depths = np.bincount(inner, minlength=len(rings))
    return [
        shapely.Polygon(ring.exterior, [rings[j].exterior for j in inner[outer == i] if depths[j] == depths[i] + 1])
        for i, ring in enumerate(rings)
        if depths[i] % 2 == 0
    ]


def picked(features: Mapping[int, Feature], wanted: str | int | None) -> tuple[Any, list[Remark]]:
    """Choose features by their place in the file, their id or any property. Warn if that has two readings."""
    if wanted is None and len(features) == 1:
        return next(iter(features.values()))[0], []
    remarks: list[Remark] = []
    matches = []
    if isinstance(wanted, int):
        by_id = _having(features, str(wanted), _ID_KEYS)
        matches = [wanted] if wanted in features else by_id
        if by_id and by_id != matches:
            text = (
                f"feature = {wanted} is taken as the place in the file, from 0, but another feature has the id {wanted}"
                f'. Write feature = "place={wanted}" or feature = "id={wanted}".'
            )
            remarks.append(Notice("ambiguous_feature", text, subject=text))
    elif wanted is not None:
        matches = _having(features, wanted) or _by_key(features, wanted)
    if not matches:
        fault = f"it has {len(features)} features" if wanted is None else f"it has no feature {wanted!r}"
        raise InputError(f"{fault}. Pick one with feature, by name or number: {_titles(features)}.")
    if len(matches) > 1:
        titles = _titles({number: features[number] for number in matches})
        text = f"{len(matches)} features match {wanted!r}, and were joined: {titles}."
        advice = f' For one of them, write feature = "place={matches[0]}", or name the property, as in "KEY={wanted}".'
        is_named = isinstance(wanted, str) and matches == _by_key(features, wanted)
        remarks.append(text if is_named else Notice("ambiguous_feature", text + advice, subject=text))
    return shapely.MultiPolygon(list(shapely.get_parts([features[number][0] for number in matches]))), remarks


def _having(features: Mapping[int, Feature], value: str, keys: tuple[str, ...] = ()) -> list[int]:
    """List the features in which a property has this value. `keys` are the properties that count, by default all."""
    return [
        number
        for number, (_, properties) in features.items()
        if _folded(value) in (_folded(each) for key, each in properties.items() if not keys or _folded(key) in keys)
    ]


def _by_key(features: Mapping[int, Feature], wanted: str) -> list[int]:
    """List the features that a text such as "canton=Alpha", "id=2" or "place=0" names."""
    key, sign, value = map(_folded, wanted.partition("="))
    if key == "place" and value.isdecimal():
        return [number for number in features if number == int(value)]
    return _having(features, value, _ID_KEYS if key == "id" else (key,)) if sign else []


def _titles(features: Mapping[int, Feature]) -> str:
    """Describe features by their places, and by their names if they have any."""
    titles = []
    for number, (_, properties) in features.items():
        by_key = {key.lower(): value for key, value in properties.items()}
        name = by_key.get("name") or by_key.get("layer")
        titles.append(f'{number} "{name}"' if name else str(number))
    return ", ".join([*titles[:_NAMES_LISTED], "…"] if len(titles) > _NAMES_LISTED else titles)


def _folded(value: object) -> str:
    """Write a value as text in which case, spacing and Unicode's variants make no difference."""
    value = int(value) if isinstance(value, float) and value.is_integer() else value
    return " ".join(normalised(str(value)).casefold().split())
