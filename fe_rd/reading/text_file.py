"""Text files in whatever encoding, and with whatever line ends, an editor or a spreadsheet gave them."""

import codecs
import os
import re
import unicodedata
from pathlib import Path

from ..errors import InputError, closest

# UTF-32's mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_FENCE = re.compile(r"(\s*)```[\w-]*[ \t]*(\n.*\n)```\s*", re.DOTALL)


def located_file(folder: Path, name: object) -> Path:
    """The file that a case in `folder` names."""
    if not isinstance(name, str | os.PathLike) or "\0" in str(name):
        raise InputError(f"expected a file's name in quotes, not {name!r}.")
    return (folder / os.path.expanduser(name)).absolute()  # noqa: PTH111 (this leaves ~draft.csv as it is)


def read_bytes(path: Path, most: int = -1) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(most)
    except FileNotFoundError:
        raise no_such_file(path) from None
    except (OSError, ValueError) as error:  # the second for a name that no file can have
        raise InputError(f"it cannot be read: {getattr(error, 'strerror', error)}.") from None


def no_such_file(path: Path) -> InputError:
    if "\\" in str(path) or not str(path).isprintable():
        return InputError("there is no such file. Write a path with /, not with backslashes.")
    try:
        names = {unicodedata.normalize("NFC", name): name for name in os.listdir(path.parent)}  # noqa: PTH208
    except OSError:
        return InputError("there is no such file, nor its folder.")
    match = closest(unicodedata.normalize("NFC", path.name), names)
    if match == unicodedata.normalize("NFC", path.name):
        return InputError(
            f'there is no such file. "{match}" is a broken link, a folder, or has its accents stored apart.'
        )
    return InputError("there is no such file." + f' Did you mean "{match}"?' * bool(match))


def read_text(path: Path) -> str:
    return decoded(read_bytes(path))


def decoded(data: bytes) -> str:
    """With Unix line ends, and without the code fence of text that was copied from a web page."""
    encoding = _wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"it is cut short or damaged: it begins as {encoding.upper()} text, but is not.") from None
        text = data.decode("cp1252", errors="replace")
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\0\x1a")
    if "\0" in text:
        raise InputError("it is not a text file. Save it as plain text, in UTF-8.")
    return match[1] + match[2] if (match := _FENCE.fullmatch(text)) else text


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero byte beside each English letter.
    even, odd = data[0:200:2], data[1:200:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and 0 not in letters:
            return encoding
    return None
