"""Splitting an expression into tokens that remember their columns."""

import itertools
import re
from dataclasses import dataclass
from typing import Literal

from ..errors import InputError
from .limits import DEEPEST_BRACKETS, MOST_CHARACTERS
from .names import KEYWORDS, is_raised, normalised

_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_SIGN = re.compile(r"\*\*|<=|>=|==|!=|[-+*/^()\[\],<>≤≥≠∇∆√]")
_SPELLINGS = {"**": "^", "≤": "<=", "≥": ">=", "≠": "!="}
# Signs as they come out of a typeset paper, with those that cannot be seen.
_TYPESET = {
    **dict.fromkeys("−–—‐‒", "-"),
    **dict.fromkeys("×·⋅∙•∗\u2062", "*"),
    **dict.fromkeys("÷∕⁄", "/"),
    **dict.fromkeys("\u200b\u2060\u2061\ufeff\xad", " "),
    **{"ˆ": "^", "⩽": "≤", "⩾": "≥", "△": "∆"},
}
_ADVICE = {
    "=": "Write only the right side of the equation.",
    "%": "For a remainder, write mod(a, b).",
    "∂": "Write only the right side, with derivatives in space as laplace(u), div(…) or grad(u).",
    "|": "For an absolute value, write abs(…).",
    "\\": "Write it without LaTeX, as in gamma*u/(1 + u).",
    **dict.fromkeys("{}", "Group with ( ), and write a subscript as in D12."),
}
_CONTEXT = 60


@dataclass(frozen=True)
class Token:
    kind: Literal["number", "name", "sign", "end"]
    text: str
    column: int


def error_at(text: str, column: int, message: str) -> InputError:
    """An error that shows its place in the text."""
    start = max(0, column - _CONTEXT)
    shown = "".join(c if c.isprintable() else " " for c in text[start : column + _CONTEXT])
    return InputError(f"{message}\n    {shown}\n    {' ' * (column - start)}^ column {column + 1}")


def tokenise(text: str) -> list[Token]:
    if len(text) > MOST_CHARACTERS:
        raise InputError(
            f"the expression has {len(text):,} characters, and the most is {MOST_CHARACTERS:,}. "
            "Name its parts as parameters."
        )
    tokens: list[Token] = []
    plain, start = "".join(map(_plain, text)), 0
    for are_raised, run in itertools.groupby(text, is_raised):
        end = start + len(list(run))
        inner = _tokens(text, plain[:end], start)
        if are_raised and not (len(inner) == 1 and inner[0].kind == "number"):
            inner = [Token("sign", "(", start), *inner, Token("sign", ")", end - 1)]
        tokens += [Token("sign", "^", start)] * are_raised + inner
        if are_raised and plain[end:].lstrip().startswith(("^", "**", ".")):
            raise error_at(text, end, "syntax error: write this exponent with ^ and brackets, as in u^(2.5).")
        start = end
    depth = 0
    for token in tokens:
        depth += (token.text in ("(", "[")) - (token.text in (")", "]"))
        if depth > DEEPEST_BRACKETS:
            raise error_at(text, token.column, f"brackets are nested too deeply. The most is {DEEPEST_BRACKETS}.")
    return [*tokens, Token("end", "", len(text))]


def _plain(character: str) -> str:
    """One character for one, so that columns stay."""
    plain = _TYPESET.get(character) or normalised(character)
    return _TYPESET.get(plain, plain) if len(plain) == 1 else character


def _tokens(text: str, plain: str, column: int) -> list[Token]:
    tokens = []
    while column < len(plain):
        character, end = plain[column], column + 1
        if character.isspace():
            pass
        elif match := _NUMBER.match(plain, column):
            tokens.append(Token("number", match[0], column))
            end = match.end()
            if not text[column:end].isascii() and any("₀" <= digit <= "₉" for digit in text[column:end]):
                raise error_at(text, column, "syntax error: a subscript belongs right after its name, as in D₁₂.")
        elif match := _SIGN.match(plain, column):
            tokens.append(Token("sign", _SPELLINGS.get(match[0], match[0]), column))
            end = match.end()
        elif character.isidentifier():
            while end < len(plain) and f"_{plain[end]}".isidentifier():
                end += 1
            name = normalised(plain[column:end])
            tokens.append(Token("sign" if name in KEYWORDS else "name", name, column))
        else:
            advice = _ADVICE.get(character, "")
            raise error_at(text, column, f"syntax error: unexpected {text[column]!r}. {advice}".rstrip())
        column = end
    return tokens
