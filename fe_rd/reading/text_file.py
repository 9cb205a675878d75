"""Finding and reading the files that a case names, in the encodings that editors and spreadsheets save."""

import os
import re
import unicodedata
from pathlib import Path

from ..errors import InputError, closest

# Among all that chardet knows, a short Western text can pass for another language's.
_ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
_NOT_TEXT = "it is not a text file. Save it as plain text, in UTF-8."
_CODE_FENCE = re.compile(r"\A(\s*)```[\w-]*[ \t]*(\n.*\n)```\s*\Z", re.DOTALL)


def located_file(folder: Path, name: object) -> Path:
    """Return the absolute path of a file that a case in `folder` names."""
    if not isinstance(name, str | os.PathLike) or "\0" in str(name):
        raise InputError(f"expected a file's name in quotes, not {name!r}.")
    return (folder / os.path.expanduser(name)).absolute()  # noqa: PTH111 (this leaves ~draft.csv as it is)


def suffix_of(path: Path) -> str:
    """Return the extension that tells a file's kind, in lower case. That of a compressed file has two parts."""
    suffix = path.suffix.lower()
    return Path(path.stem).suffix.lower() + suffix if suffix == ".gz" else suffix


def read_bytes(path: Path, most: int = -1) -> bytes:
    """Read a user's file, or its first `most` bytes. Any failure is an InputError."""
    try:
        with path.open("rb") as file:
            return file.read(most)
    except FileNotFoundError:
        raise no_such_file(path) from None
    except (OSError, ValueError) as error:  # the second for a name that no file can have
        raise InputError(f"it cannot be read: {getattr(error, 'strerror', error)}.") from None


def no_such_file(path: Path) -> InputError:
    """Make the error for a missing file, with the likeliest cause."""
    if "\\" in str(path) or not str(path).isprintable():
        return InputError("there is no such file. Write a path with /, not with backslashes.")
    try:
        names = [unicodedata.normalize("NFC", entry.name) for entry in path.parent.iterdir()]
    except OSError:
        return InputError("there is no such file, nor its folder.")
    wanted = unicodedata.normalize("NFC", path.name)
    match = closest(wanted, names)
    if match == wanted:
        return InputError(
            f'there is no such file. "{match}" is a broken link, a folder, or has its accents stored apart.'
        )
    return InputError(f'there is no such file. Did you mean "{match}"?' if match else "there is no such file.")


def read_text(path: Path) -> str:
    """Read a user's text file, as `decoded` gives it."""
    return decoded(read_bytes(path))


def decoded(data: bytes) -> str:
    """Turn a file's bytes into text with Unix line ends, and without the code fence of a copy from a web page."""
    import chardet  # slow to load, and a run from Python or from the catalogue reads no text

    encoding = chardet.detect(data, max_bytes=len(data) + 1, include_encodings=_ENCODINGS)["encoding"]
    if encoding is None:
        raise InputError(_NOT_TEXT)
    return _tidied(data.decode(encoding, errors="replace"))


def _tidied(text: str) -> str:
    """Unify line ends, and drop a code fence and padding or a DOS end mark. Refuse a text with a hole of zeros."""
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(_NOT_TEXT)
    return _CODE_FENCE.sub(r"\1\2", text)
