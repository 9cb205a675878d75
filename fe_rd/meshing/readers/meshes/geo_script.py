"""Checking a .geo file, which is a script that can run commands. Gmsh gets only checked copies of what it reads."""

import re
import shutil
from pathlib import Path

from ....errors import InputError, located
from ....reading.text_file import read_text

# These are the tokens of Gmsh's lexer, in which a string takes either quote and has no escapes.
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
_DEEPEST = 20  # nesting of included files


class CheckedScript:
    """Checked copies of a script and of the files that it reads, in one folder. `path` is the script's own copy."""

    def __init__(self, path: Path, folder: Path) -> None:
        self._folder = folder
        self._copies: dict[Path, Path] = {}
        self.notes: list[str] = []
        self.path = self._copy(path.resolve(), ())

    def in_users_terms(self, message: str) -> str:
        """Replace the copies' names in a message of Gmsh's by those of the user's files."""
        message = message.replace(f"'{self.path.name}', ", "")
        for original, copy in self._copies.items():
            message = message.replace(f"'{copy.name}'", f"'{original.name}'")
        return message

    def _copy(self, path: Path, callers: tuple[Path, ...], is_script: bool = True) -> Path:
        """Copy a file once, and check it if it is a script. `callers` are the scripts that led to it."""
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
        """Return a script's text with the copies' names and without comments. Each line keeps its number."""
        tokens = [_without_comment(token) for token in _TOKENS.findall(read_text(path))]
        self._drop_saves(tokens)
        positions = [position for position, token in enumerate(tokens) if not token.isspace()]
        words = [tokens[position] for position in positions]
        for index, word in enumerate(words):
            try:
                _check(words, index)
                if word in _READING:
                    name = _named_file(words, index)
                    tokens[positions[name]] = f'"{self._follow(word, words[name][1:-1], callers).name}"'
            except InputError as error:
                line = 1 + "".join(tokens[: positions[index]]).count("\n")
                raise InputError(f"line {line}: {error}") from None
        # The worker meshes the geometry afresh, so a closing "Mesh 2;" would only do that work twice.
        if len(callers) == 1 and re.fullmatch(r"Mesh [123] ;", " ".join(words[-3:])):
            del tokens[positions[-3] :]
        return "".join(tokens)

    def _drop_saves(self, tokens: list[str]) -> None:
        """Blank each statement that begins with Save, and a closing Exit. What is blanked never reaches Gmsh."""
        positions = [position for position, token in enumerate(tokens) if not token.isspace()]
        words = [tokens[position] for position in positions]
        for index, word in enumerate(words):
            is_last_exit = word == "Exit" and words[index + 1 :] == [";"]
            if (word == "Save" or is_last_exit) and ";" in words[index:]:
                for position in positions[index : words.index(";", index) + 1]:
                    tokens[position] = "\n" * tokens[position].count("\n") or " "
                self.notes.append(f"The script's {word} was passed over.")

    def _follow(self, command: str, name: str, callers: tuple[Path, ...]) -> Path:
        """Copy the file that a command reads, or refuse its kind."""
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


def _without_comment(token: str) -> str:
    """Reduce a comment or white space to its line ends, or to one space."""
    if token.isspace() or token.startswith(("//", "/*")):
        return "\n" * token.count("\n") or " "
    return token


def _check(words: list[str], index: int) -> None:
    """Refuse the word at this index if it could run a command, write a file, or hide such a word."""
    word = words[index]
    if word[0] in "\"'":
        if len(word) < 2 or word[-1] != word[0] or len(word.encode()) > _LONGEST_STRING:
            raise InputError(f"a string is not closed within {_LONGEST_STRING} characters.")
        for start, ends in _BLOCK_ENDS.items():
            match = re.search(rf"({ends})(?![A-Za-z_])", word)
            if match and start in words:
                raise InputError(
                    f'Gmsh could take "{match[0]}" in a string for code, which can run commands. Reword it.'
                )
    fault = "with > can write files" if word == "Printf" and _is_redirected(words, index) else _REFUSED.get(word)
    if fault:
        raise InputError(f'"{word}" {fault}. Delete it, or mesh the geometry with Gmsh and give the .msh.')


def _is_redirected(words: list[str], start: int) -> bool:
    """Tell whether anything but a semicolon follows the arguments of the call that begins at `start`."""
    depth = 0
    for index in range(start + 1, len(words) - 1):
        depth += (words[index] in "([") - (words[index] in ")]")
        if depth <= 0:
            return words[index + 1] != ";"
    return False


def _named_file(words: list[str], index: int) -> int:
    """Return the index of the quoted file name that follows a command. Refuse a computed name."""
    name, ends = (index + 2, ")]") if words[index] == "ShapeFromFile" else (index + 1, ";")
    if name + 1 >= len(words) or words[name][0] not in "\"'" or words[name + 1] not in ends:
        raise InputError(
            f"{words[index]} of a computed name cannot be checked, and can run commands. Write the name out in quotes."
        )
    return name
