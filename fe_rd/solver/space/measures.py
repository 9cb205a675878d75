"""UFL measures over a domain's regions and the parts of its boundary, by their tags or their names."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import ufl

from ...errors import InputError, unknown
from .discretisation import Discretisation

_KINDS = {"cell": "region", "exterior_facet": "part of the boundary"}
_EVERYWHERE = "everywhere"


class Parts:
    """The name that each tag stands for. A part that has no number of its own gets one above all others."""

    def __init__(self, space: Discretisation) -> None:
        meshed = space.meshed
        self.domain = space.mesh.ufl_domain()
        aliases = meshed.names()["aliases"]
        self._names = {
            "cell": _numbered(meshed.region_names, aliases.get("regions", {})),
            "exterior_facet": _numbered(["all", *meshed.parts], aliases.get("boundaries", {})),
        }

    def tag_of(self, kind: str, part: Any) -> Any:
        """Return the tag of a name, and any other value as it is."""
        tags = {name: tag for tag, name in self._names[kind].items()}
        if isinstance(part, tuple):
            return tuple(self.tag_of(kind, each) for each in part)
        if not isinstance(part, str) or part == _EVERYWHERE:
            return part
        if part not in tags:
            raise unknown(_KINDS[kind], part, tags)
        return tags[part]

    def check(self, form: ufl.Form) -> None:
        """Refuse a tag that marks nothing, whose integral would be 0 without a word."""
        for integral in form.integrals():
            kind = integral.integral_type()
            for tag in _tags_of(integral) if integral.subdomain_data() is None else ():
                if tag not in self._names.get(kind, {}):
                    known = ", ".join(f'"{name}"' for name in self._names.get(kind, {}).values()) or "none"
                    raise InputError(
                        f"no {_KINDS.get(kind, kind)} has the tag {tag}. The domain has: {known}. "
                        "Give your tags to Domain, as regions and boundaries."
                    )

    def entities(self, form: ufl.Form, space: Discretisation) -> dict[str, Any]:
        """List, for each kind of integral in a form, its tags with their cells on a mesh that has the same names."""
        meshed = space.meshed
        found: dict[str, Any] = {}
        for kind in _KINDS:
            integrals = form.integrals_by_type(kind)
            if own := [each.subdomain_data() for each in integrals if each.subdomain_data() is not None]:
                found[kind] = own[0]
                continue
            tags = {tag for each in integrals for tag in _tags_of(self.inside(each))}
            found[kind] = []
            for tag in sorted(tags):
                name = self._names[kind][tag]
                if kind == "cell":
                    cells = np.flatnonzero(meshed.region(name))
                else:
                    mask = meshed.parts.get(name, np.zeros(len(meshed.facets), dtype=bool)).copy()
                    for side in space.periodic_sides:
                        mask &= ~meshed.parts.get(side, np.False_)
                    cells = np.column_stack([meshed.facet_cells[mask], meshed.facet_sides[mask]]).ravel()
                found[kind].append((tag, cells.astype(np.int32)))
        return found

    def inside(self, integral: ufl.Integral) -> ufl.Integral:
        """Keep a plain ds off the periodic sides, which are no boundary."""
        is_plain = integral.integral_type() == "exterior_facet" and integral.subdomain_id() == _EVERYWHERE
        if not is_plain or integral.subdomain_data() is not None:
            return integral
        return integral.reconstruct(subdomain_id=self.tag_of("exterior_facet", "all"))


class TaggedMeasure(ufl.Measure):
    """A measure that also takes the name of a part, as in dx("core")."""

    parts: Parts

    @classmethod
    def of(cls, kind: str, parts: Parts) -> "TaggedMeasure":
        measure = cls(kind, domain=parts.domain)
        measure.parts = parts
        return measure

    def __call__(self, subdomain_id: Any = None, *arguments: Any, **keywords: Any) -> ufl.Measure:
        return super().__call__(self.parts.tag_of(self.integral_type(), subdomain_id), *arguments, **keywords)


def _tags_of(integral: ufl.Integral) -> list[int]:
    tags = integral.subdomain_id()
    return [] if tags == _EVERYWHERE else list(tags) if isinstance(tags, tuple) else [tags]


def _numbered(names: Iterable[str], aliases: dict[str, str]) -> dict[int, str]:
    names = list(dict.fromkeys(names))
    pairs = [*((name, name) for name in names), *aliases.items()]
    numbered = {int(tag): name for tag, name in pairs if tag.isdecimal() and name in names}
    # Far above the others, so that a tag which marks nothing is not taken for one of these.
    rest = [name for name in names if name not in numbered.values()]
    return numbered | dict(enumerate(rest, start=max(numbered, default=0) + 10**6))
