"""Splitting an expression into tokens that remember their columns."""

import itertools
import re
from dataclasses import dataclass
from typing import Literal

from ..errors import InputError, printable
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
_CHANGE_OF_DEPTH = {"(": 1, "[": 1, ")": -1, "]": -1}
_CONTEXT = 60  # characters that an error shows on either side of its place


@dataclass(frozen=True)
class Token:
    """A number, name or sign in its plain spelling, with the column at which it begins, counted from 0."""

    kind: Literal["number", "name", "sign", "end"]
    text: str
    column: int


def error_at(text: str, column: int, message: str) -> InputError:
    """Make an error that shows its place in the text."""
    start = max(0, column - _CONTEXT)
    shown = printable(text[start : column + _CONTEXT])
    return InputError(f"{message}\n    {shown}\n    {' ' * (column - start)}^ column {column + 1}")


def tokenise(text: str) -> list[Token]:
    """Split an expression into tokens, of which the last has the kind "end"."""
    if len(text) > MOST_CHARACTERS:
        raise InputError(
            f"the expression has {len(text):,} characters, and the most is {MOST_CHARACTERS:,}. "
            "Name its parts as parameters."
        )
    tokens: list[Token] = []
    plain = "".join(map(_plain, text))
    start = 0
    for are_raised, run in itertools.groupby(text, is_raised):
        end = start + len(list(run))
        inner = _tokens(text, plain[:end], start)
        tokens += _as_exponent(inner, start, end) if are_raised else inner
        if are_raised and plain[end:].lstrip().startswith(("^", "**", ".")):
            raise error_at(text, end, "syntax error: write this exponent with ^ and brackets, as in u^(2.5).")
        start = end
    depth = 0
    for token in tokens:
        depth += _CHANGE_OF_DEPTH.get(token.text, 0)
        if depth > DEEPEST_BRACKETS:
            raise error_at(text, token.column, f"brackets are nested too deeply. The most is {DEEPEST_BRACKETS}.")
    return [*tokens, Token("end", "", len(text))]


def _as_exponent(tokens: list[Token], start: int, end: int) -> list[Token]:
    """Spell the tokens of a superscript with ^, and in brackets unless they are a single number."""
    if len(tokens) == 1 and tokens[0].kind == "number":
        return [Token("sign", "^", start), *tokens]
    return [Token("sign", "^", start), Token("sign", "(", start), *tokens, Token("sign", ")", end - 1)]


def _plain(character: str) -> str:
    """Respell a typeset character in plain text, one character for one, so that columns stay."""
    plain = _TYPESET.get(character) or normalised(character)
    return _TYPESET.get(plain, plain) if len(plain) == 1 else character


def _tokens(text: str, plain: str, column: int) -> list[Token]:
    """Split `plain` into tokens from `column` on. `text` is what was typed, for errors."""
    tokens = []
    while column < len(plain):
        character = plain[column]
        end = column + 1
        if character.isspace():
            pass
        elif match := _NUMBER.match(plain, column):
            tokens.append(Token("number", match[0], column))
            end = match.end()
            if any("₀" <= digit <= "₉" for digit in text[column:end]):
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
