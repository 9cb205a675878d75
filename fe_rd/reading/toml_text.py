"""Reading TOML as people type it: with Greek keys, and the quotes, spaces and minus signs of a word processor."""

import re
import tomllib
from typing import Any

from ..errors import InputError, printable

# Strings and comments come first, so that nothing within them is changed.
_PIECES = re.compile(
    r"""(?P<kept> \"\"\"(?:\\.|[^\\])*?\"{3,5} | '''.*?'{3,5} | "(?:\\[^\n]|[^"\\\n])*"? | '[^'\n]*'? | \#[^\n]* )
    | [“”„] (?P<curly> [^“”"\n]* ) [“”"]? | [‘’] (?P<single> [^‘’'\n]* ) [‘’']?
    | (?P<word> [\w\u0300-\u036f-]+ ) (?P<key> (?=[^\S\n]*[=.]) )?
    | (?P<space> [^\S\n\t] | [\u200b\ufeff] ) | (?P<minus> [−–] )""",
    re.VERBOSE | re.DOTALL,
)
_TITLE_END = re.compile(r"[^\S\n]*\]")
# What a line that TOML refuses may look like, and what to do then.
_ADVICE = (
    (r"^\s*[{<$]", 'This is no case file. A mesh or an outline goes into one, as [domain] file = "…".'),
    (r"^\s*[d∂]\w+\s*/\s*[d∂]t", 'An equation\'s key is the species alone, as in u = "laplace(u)".'),
    (r"=\s*[-+]?\d+,\d", "Write numbers with a decimal point, and without thousands separators."),
    (r"[=\[,]\s*[-+]?(\.\d+|\d+\.)([eE][-+]?\d+)?\s*([,\]}#]|$)", "A decimal point needs a digit on each side: 0.5."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r'"[^"]*\\', "A backslash is special within quotes. Write a path with /, and an expression without LaTeX."),
    (r"^[^=\[]*$", 'A line is key = value, or a [table]. Begin a comment with #, and put long text in """…""".'),
    (r"", 'Expressions and words go in quotes, as in u = "laplace(u)".'),
)


def toml_tables(text: str) -> dict[str, Any]:
    """Parse a TOML text into its tables."""
    try:
        return tomllib.loads(_PIECES.sub(_strict, text))
    except tomllib.TOMLDecodeError as error:
        raise _explained(error, text) from None
    except RecursionError:
        raise InputError("lists or tables are nested too deeply.") from None
    except ValueError:  # Python's limit on the digits of an integer
        raise InputError("a number has thousands of digits.") from None


def _explained(error: tomllib.TOMLDecodeError, text: str) -> InputError:
    """Add the offending line to a syntax error, and advice that fits it."""
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    advice = next(advice for pattern, advice in _ADVICE if re.search(pattern, line[:200]))
    if re.match("Cannot (overwrite|declare)|Duplicate", str(error)):
        advice = "Each key and each table may stand only once."
    return InputError(f"TOML syntax error: {error}.\n    {printable(line[:200])}\n{advice}")


def _strict(match: re.Match[str]) -> str:
    """Respell one of `_PIECES` as strict TOML.

    Valid TOML stays as it is, since all that changes here is not ASCII, and lies outside strings and comments.
    """
    if match["curly"] is not None:
        return f'"{match["curly"]}"'
    if match["single"] is not None:
        return f"'{match['single']}'"
    if match["word"] and not match["word"].isascii():
        is_key = match["key"] is not None or _TITLE_END.match(match.string, match.end())
        return f'"{match["word"]}"' if is_key else match[0]
    return {"space": " ", "minus": "-"}.get(str(match.lastgroup), match[0])
