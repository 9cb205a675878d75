"""A .geo file is a script that can run commands. Gmsh gets only checked copies, of it and of what it includes."""

import re
import shutil
from pathlib import Path

from ...errors import InputError, located
from ...reading.text_file import read_text

# As Gmsh's lexer has them: a string takes either quote, and no escapes.
_TOKENS = re.compile(r"""//[^\n]*|/\*.*?(?:\*/|\Z)|"[^"]*"?|'[^']*'?|[A-Za-z_][A-Za-z_0-9]*|\s+|.""", re.DOTALL)
_REFUSED = {
    **dict.fromkeys(
        ("System", "SystemCall", "NonBlockingSystemCall", "OnelabRun", "OnelabAction", "ExternalProcess", "Solver"),
        "can run commands",
    ),
    **dict.fromkeys(("StringToName", "S2N"), "makes a word from text, and so can run commands"),
    **dict.fromkeys(
        ("Save", "Print", "CreateDir", "Plugin", "SendToServer", "LogFileName", "ErrorFileName", "TmpFileName"),
        "can write files",
    ),
    **dict.fromkeys(("ListFromFile", "FileName"), "reads a file that cannot be checked"),
    **dict.fromkeys(("Exit", "Sleep", "GetValue", "GetStringValue", "NewModel"), "would end or stall the program"),
}
_READING = ("Include", "Merge", "MergeWithBoundingBox", "ShapeFromFile")
# Gmsh takes a file of a kind that it does not know for a script, and one of some kinds for a program to start.
_CAD_SUFFIXES = (".step", ".stp", ".brep", ".iges", ".igs")
# Gmsh reads on as code after 1,023 bytes of a string, or from one of these words when it skips a block.
_LONGEST_STRING = 1000
_BLOCK_ENDS = {"If": "EndIf|Else|ElseIf", "For": "EndFor", "Macro": "Return", "Function": "Return"}
_DEEPEST = 20


class CheckedScript:
    def __init__(self, path: Path, folder: Path) -> None:
        self._folder = folder
        self._copies: dict[Path, Path] = {}
        self.path = self._copy(path.resolve(), ())

    def in_users_terms(self, message: str) -> str:
        """Gmsh's message with the files' own names."""
        message = message.replace(f"'{self.path.name}', ", "")
        for original, copy in self._copies.items():
            message = message.replace(f"'{copy.name}'", f"'{original.name}'")
        return message

    def _copy(self, path: Path, callers: tuple[Path, ...], is_script: bool = True) -> Path:
        if path in callers or len(callers) > _DEEPEST:
            raise InputError(f"it includes itself, or files more than {_DEEPEST} deep.")
        if path not in self._copies:
            copy = self._folder / f"{len(self._copies)}{'.geo' if is_script else path.suffix.lower()}"
            self._copies[path] = copy
            if is_script:
                copy.write_text(self._checked(path, (*callers, path)) + "\n", encoding="utf-8")
            else:
                shutil.copyfile(path, copy)
        return self._copies[path]

    def _checked(self, path: Path, callers: tuple[Path, ...]) -> str:
        """Without its comments, but line for line."""
        tokens = [
            "\n" * token.count("\n") or " " if token.isspace() or token.startswith(("//", "/*")) else token
            for token in _TOKENS.findall(read_text(path))
        ]
        places = [place for place, token in enumerate(tokens) if not token.isspace()]
        words = [tokens[place] for place in places]
        for index, word in enumerate(words):
            try:
                _check(words, index)
                if word in _READING:
                    name = _named_file(words, index)
                    tokens[places[name]] = f'"{self._follow(word, words[name][1:-1], callers).name}"'
            except InputError as error:
                line = 1 + "".join(tokens[: places[index]]).count("\n")
                raise InputError(f"line {line}: {error}") from None
        return "".join(tokens)

    def _follow(self, command: str, name: str, callers: tuple[Path, ...]) -> Path:
        path = callers[-1].parent / name.replace("\\", "/")
        suffix = path.suffix.lower()
        is_script = command == "Include" or (suffix == ".geo" and command != "ShapeFromFile")
        with located(name):
            if not is_script and suffix not in _CAD_SUFFIXES:
                raise InputError(
                    f"{command} can run commands through such a file, so it is held to .geo, {', '.join(_CAD_SUFFIXES)}"
                    ". Mesh the geometry with Gmsh, and give the .msh."
                )
            if not path.is_file():
                raise InputError("there is no such file.")
            return self._copy(path.resolve(), callers, is_script)


def _check(words: list[str], index: int) -> None:
    word, fault = words[index], _REFUSED.get(words[index])
    if word[0] in "\"'":
        if len(word) < 2 or word[-1] != word[0] or len(word.encode()) > _LONGEST_STRING:
            raise InputError(f"a string is not closed within {_LONGEST_STRING} characters.")
        for start, ends in _BLOCK_ENDS.items():
            if (match := re.search(rf"({ends})(?![A-Za-z_])", word)) and start in words:
                raise InputError(
                    f'Gmsh could take "{match[0]}" in a string for code, which can run commands. Reword it.'
                )
    if word == "Printf" and _is_redirected(words, index):
        fault = "with > can write files"
    if fault:
        raise InputError(f'"{word}" {fault}. Delete it, or mesh the geometry with Gmsh and give the .msh.')


def _is_redirected(words: list[str], start: int) -> bool:
    depth = 0
    for index in range(start + 1, len(words) - 1):
        depth += (words[index] in "([") - (words[index] in ")]")
        if depth <= 0:
            return words[index + 1] != ";"
    return False


def _named_file(words: list[str], index: int) -> int:
    """The place of the file's name."""
    place, ends = (index + 2, ")]") if words[index] == "ShapeFromFile" else (index + 1, ";")
    if place + 1 >= len(words) or words[place][0] not in "\"'" or words[place + 1] not in ends:
        raise InputError(
            f"{words[index]} of a computed name cannot be checked, and can run commands. Write the name out in quotes."
        )
    return place
