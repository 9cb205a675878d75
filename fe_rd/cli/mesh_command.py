"""Report and draw a domain, from its file or from a case."""

import argparse
from pathlib import Path
from typing import Any

from ..errors import InputError, located
from ..ranks import on_first_rank
from .case_arguments import add_case_arguments, overrides_of, read_case
from .reply import Reply

_FILES = ("mesh.png", "mesh.vtu")
_NAMES_LISTED = 30


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case_arguments(
        parser, "FILE", "a mesh, geometry, outline or mask image; or a case. Set h with --set domain.h=2"
    )
    parser.add_argument("--out", metavar="DIR", type=Path, help="save the mesh and its picture")
    parser.add_argument("--overwrite", action="store_true", help="replace them if they exist")


def execute(options: argparse.Namespace) -> Reply:
    from ..api.domain_report import report_on_case, report_on_file
    from ..problem.case_file import read_tables

    if options.out:
        on_first_rank(lambda: _prepare(options.out, options.overwrite))
    if Path(options.case).suffix.lower() in ("", ".toml"):
        with located(options.case):
            tables = read_tables(Path(options.case), overrides_of(options))
        is_bare = "equations" not in tables and "domain" in tables
        report = (
            report_on_file(tables["domain"], Path(options.case).parent)
            if is_bare
            else report_on_case(read_case(options))
        )
    else:
        keys = {key.removeprefix("domain."): value for key, value in overrides_of(options).items()}
        report = report_on_file({"file": options.case} | keys)
    lines = _lines(report.summary)
    if options.out:
        report.save(options.out)
        lines.append(f"Saved in {options.out}: {', '.join(_FILES)}")
    return Reply("\n".join(lines), report.summary)


def _prepare(folder: Path, overwrite: bool) -> None:
    if taken := [name for name in _FILES if not overwrite and (folder / name).exists()]:
        raise InputError(f"{folder / taken[0]} exists. Name another folder, or replace it with --overwrite.")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder.")


def _lines(summary: dict[str, Any]) -> list[str]:
    dimension, words = summary["dimension"], ("points", "length", "area", "volume")
    where = f" in {summary['space_dimension']} dimensions" * (summary["space_dimension"] != dimension)
    lines = [
        f"{summary['cells']:,} {summary['cell_type']} cells{where}",
        f"{summary['nodes']:,} nodes, and edges of about {summary['h']:.3g}",
        f"{words[dimension]} {summary['measure']:.8g}, holes {summary['holes']}",
    ]
    for title, word in (("boundaries", words[dimension - 1]), ("regions", words[dimension])):
        if entries := list(summary[title].items()):
            width = max(len(name) for name, _ in entries)
            lines += [
                f"{title}, by {word}:",
                *(f"  {name:{width}}  {size:.8g}" for name, size in entries[:_NAMES_LISTED]),
            ]
            lines += [f"  and {len(entries) - _NAMES_LISTED} more"] * (len(entries) > _NAMES_LISTED)
    lines += [f"fields: {', '.join(summary['fields'])}"] * bool(summary["fields"])
    lines += [*summary["notes"], *(f"Warning: {warning}" for warning in summary["warnings"])]
    # A file's names may hold a terminal's control codes.
    return ["".join(c if c.isprintable() else " " for c in line) for line in lines]
