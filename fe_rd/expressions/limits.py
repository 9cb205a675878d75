"""Limits on an expression's size, which keep SymPy and the compiler from running out of time, stack or memory."""

import sys

import sympy

from ..errors import InputError

MOST_CHARACTERS = 10_000
DEEPEST_BRACKETS = 40
# With the parameters that vary written out:
MOST_LEVELS = 60
MOST_PARTS = 20_000
MOST_FACTORS = 100
LARGEST_EXPONENT = 1000
_MOST_BITS = 10_000  # of a fraction; SymPy keeps them exact


def checked(expression: sympy.Expr) -> sympy.Expr:
    """Return the expression if it is within the limits, or raise an InputError.

    A part that stands many times is visited once, so this is quick however large the whole.
    """
    sizes: dict[int, tuple[int, int]] = {}

    def measure(part: sympy.Expr, depth: int) -> tuple[int, int]:
        """Count the parts and the levels of a subtree that lies `depth` levels down."""
        if id(part) not in sizes and depth <= MOST_LEVELS:
            _check_part(part)
            inner = [measure(argument, depth + 1) for argument in part.args]
            # The solver guards a power that is not whole by a test that repeats its base and exponent.
            repeats = 3 if part.is_Pow and not part.exp.is_Integer else 1
            levels = 1 + max((levels for _, levels in inner), default=0)
            sizes[id(part)] = 1 + repeats * sum(size for size, _ in inner), levels
        size, levels = sizes.get(id(part), (1, 1))
        if depth + levels > MOST_LEVELS:
            raise InputError(
                f"the expression is nested too deeply: more than {MOST_LEVELS} operations, one within another, "
                "with its parameters written out. Long tables of values can come from a file."
            )
        return size, levels

    if measure(expression, 0)[0] > MOST_PARTS:
        raise InputError(
            f"with its parameters written out, the expression has more than {MOST_PARTS:,} parts, which is the most. "
            "Long tables of values can come from a file."
        )
    return expression


def _check_part(part: sympy.Expr) -> None:
    """Check the limits that concern a single number, product or power."""
    if part.is_Atom and not part.is_Symbol:
        if not part.is_Rational or abs(part.p) // part.q > sys.float_info.max:
            raise InputError("a part of the expression is not a finite real number.")
        if part.q.bit_length() > _MOST_BITS:
            raise InputError("a number in the expression is too small, or has too many digits.")
    if part.is_Mul and len(part.args) > MOST_FACTORS:
        raise InputError(f"a product has {len(part.args):,} factors, and the most is {MOST_FACTORS}.")
    if part.is_Pow and part.exp.is_Number and abs(part.exp) > LARGEST_EXPONENT:
        raise InputError(f"an exponent may be {LARGEST_EXPONENT} at most, in size. For more, write exp(n*log(…)).")
