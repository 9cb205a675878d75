"""What a model may have beyond local equations of second order on a fixed domain."""

from enum import StrEnum


class Extension(StrEnum):
    """Each value is what messages call it."""

    CONSTRAINT = "a constraint"
    HIGHER_DERIVATIVE = "a higher derivative"
    GRADIENT_FUNCTION = "a function of a gradient"
    DELAY = "a delay"
    KERNEL = "a kernel"
    NOISE = "noise"
    COMPARTMENTS = "compartments"
    GROWTH = "growth"
    MOTION = "motion"
