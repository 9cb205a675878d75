"""Giving a model's equations the compartments and the motion that a case has for them."""

from dataclasses import replace

from ..errors import InputError
from ..expressions.functions import regions_named_in
from .compartments import Compartments
from .domain.recipe import Recipe
from .equations import Equations
from .extensions import Extension
from .motion import Motion
from .settings import Settings

# What a domain that only scales can have beside it.
_SCALABLE = (
    Extension.GROWTH,
    Extension.CONSTRAINT,
    Extension.HIGHER_DERIVATIVE,
    Extension.GRADIENT_FUNCTION,
    Extension.DELAY,
)


def placed(pde: Equations, recipe: Recipe | None, settings: Settings) -> Equations:
    """Return the equations with both, and refuse by name what does not combine with them."""
    if settings.compartments or settings.interface:
        pde = replace(pde, compartments=Compartments.parsed(pde, settings.compartments, settings.interface))
        pde.refuse_extensions("a model with compartments", but=["compartments", "growth", "motion"])
    elif regions_named_in(pde.entries):
        raise InputError("[equations]: side(…) is for a species on an interface. Put one there in [compartments].")
    if recipe and (recipe.growth or recipe.motion):
        motion = Motion.parsed(pde, recipe.growth, recipe.motion)
        pde = replace(pde, motion=motion)
        if pde.flows:
            raise InputError(f"[domain] {motion.key}: a potential flow is that of a fixed domain. Type the velocity.")
        if any(each == {"outflow": True} for table in settings.boundary.values() for each in table.values()):
            raise InputError(f"[domain] {motion.key}: outflow needs a fixed boundary. Give a flux.")
        what = "uniform growth" if motion.is_uniform else "a domain that deforms"
        pde.refuse_extensions(what, but=["compartments", *(_SCALABLE if motion.is_uniform else [motion.key])])
    return pde
