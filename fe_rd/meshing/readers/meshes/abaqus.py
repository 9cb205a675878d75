"""The reader of Abaqus's .inp files.

meshio's own keeps only the last block of nodes, ends a block at a comment, and misplaces element sets.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import meshio
import numpy as np

from ....errors import InputError, located
from ....reading.text_file import read_text

# A pattern for the start of an element type's name, which captures a number: meshio's type for each such number
_SHAPES = {
    r"(?:T[23]D|DC1D|R2D)(\d)": {2: "line", 3: "line3"},
    r"(?:CPS|CPEG?|CAX|DC2D|DCAX|AC2D|M3D|R3D|STRI|D?S)(\d)": {
        **{3: "triangle", 6: "triangle6"},
        **{4: "quad", 8: "quad8", 9: "quad9"},
    },
    r"[DA]?C3D(\d+)": {4: "tetra", 10: "tetra10", 5: "pyramid", 6: "wedge", 8: "hexahedron", 20: "hexahedron20"},
    r"B[23]([12])": {1: "line", 2: "line3"},
}
_NODES = {"line": 2, "line3": 3}  # the number in a name counts the nodes, except that a beam's is its order
_DEEPEST = 20  # nesting of included files
Section = tuple[str, dict[str, str], list[list[str]]]  # a keyword, its options, and its rows of data


def read_abaqus(path: Path) -> meshio.Mesh:
    """Read the nodes, the elements and their sets, of a file with one part."""
    points: dict[int, list[float]] = {}
    blocks: list[tuple[str, np.ndarray]] = []
    sets: dict[str, dict[str, list[int]]] = {"NSET": defaultdict(list), "ELSET": defaultdict(list)}
    sections = _sections(_lines(path, 0))
    instances = [rows for keyword, _, rows in sections if keyword == "INSTANCE"]
    if len(instances) > 1 or any(float(cell) for rows in instances for row in rows for cell in row):
        raise InputError("it is an assembly of several or moved parts. Write it without parts and assemblies.")
    for keyword, options, rows in sections:
        if keyword == "NODE":
            members = [int(row[0]) for row in rows]
            if not points.keys().isdisjoint(members):
                raise InputError("it gives two nodes one number. Write it without parts and assemblies.")
            points |= {int(row[0]): [*map(float, row[1:4]), 0.0, 0.0][:3] for row in rows}
        elif keyword == "ELEMENT":
            kind, nodes = _cell_type(options["TYPE"].upper())
            blocks.append((kind, np.array([int(cell) for row in rows for cell in row]).reshape(-1, 1 + nodes)))
            members = blocks[-1][1][:, 0].tolist()
        elif keyword in sets:
            members = _members(rows, "GENERATE" in options, sets[keyword])
        elif keyword in ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY") or (keyword == "SYSTEM" and rows):
            raise InputError(f"it uses *{keyword}, which fe_rd does not follow. Write out all nodes and elements.")
        else:
            continue
        kind_of_set = "NSET" if keyword in ("NODE", "NSET") else "ELSET"
        if name := options.get(kind_of_set):
            sets[kind_of_set][name] += members
    index_of = {number: index for index, number in enumerate(points)}
    indices = np.vectorize(lambda number: index_of.get(number, -1), otypes=[np.int64])
    cells = [(kind, indices(rows[:, 1:])) for kind, rows in blocks]
    point_sets = {name: indices(members) for name, members in sets["NSET"].items()}
    cell_sets = {
        name: [np.flatnonzero(np.isin(rows[:, 0], members)) for _, rows in blocks]
        for name, members in sets["ELSET"].items()
    }
    return meshio.Mesh(np.array(list(points.values())), cells, point_sets=point_sets, cell_sets=cell_sets)


def _lines(path: Path, depth: int) -> Iterator[str]:
    """Yield the lines that are neither blank nor comments, with those of included files in their places."""
    if depth > _DEEPEST:
        raise InputError("it includes itself.")
    for line in map(str.strip, read_text(path).split("\n")):
        if not line or line.startswith("**"):
            continue
        # *INCLUDE stands for a file's lines, and any other keyword's INPUT for its data.
        match = re.match(r"\*.*?,\s*INPUT\s*=([^,]*)", line, re.IGNORECASE)
        if not (match and line.upper().startswith("*INCLUDE")):
            yield line
        if match:
            with located(None if depth else match[1].strip()):
                yield from _lines(path.parent / match[1].strip(' "'), depth + 1)


def _sections(lines: Iterator[str]) -> list[Section]:
    """Group the lines under their keywords. An empty cell of data stands for 0."""
    sections: list[Section] = [("", {}, [])]
    for line in lines:
        cells = [cell.strip() for cell in line.rstrip(", ").split(",")]
        if line[0] == "*":
            pairs = (cell.partition("=") for cell in cells[1:])
            options = {key.strip().upper(): value.strip(' "') for key, _, value in pairs}
            sections.append((cells[0][1:].strip().upper(), options, []))
        else:
            sections[-1][2].append([cell or "0" for cell in cells])
    return sections


def _cell_type(name: str) -> tuple[str, int]:
    """Return meshio's name for one of Abaqus's element types, and its number of nodes."""
    for pattern, kinds in _SHAPES.items():
        match = re.match(pattern, name)
        if match and (kind := kinds.get(int(match[1]))):
            return kind, _NODES.get(kind, int(match[1]))
    raise InputError(f"it has elements of the type {name}, which fe_rd does not know.")


def _members(rows: list[list[str]], is_generated: bool, known: dict[str, list[int]]) -> list[int]:
    """List a set's members. Its rows hold either ranges, or numbers and the names of `known` sets."""
    if is_generated:
        spans = [range(int(row[0]), int(row[1]) + 1, int(row[2]) if len(row) > 2 else 1) for row in rows]
        if sum(map(len, spans)) > 1e8:
            raise InputError("a set has more than 1e8 members.")
        return [number for span in spans for number in span]
    by_name = {name.upper(): members for name, members in known.items()}
    words = (cell.rpartition(".")[2].strip('"') for row in rows for cell in row)  # without an instance's name
    return [number for word in words for number in ([int(word)] if word.isdigit() else by_name[word.upper()])]
