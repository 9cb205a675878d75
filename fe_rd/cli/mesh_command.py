"""Report and draw a domain, from its file or from a case."""

import argparse
from pathlib import Path
from typing import Any

from ..errors import InputError, located, printable
from ..ranks import on_first_rank
from .case_arguments import add_case_arguments, overrides_of, read_case
from .reply import Reply

_FILES = ("mesh.png", "mesh.vtu")
_NAMES_LISTED = 30
_MEASURES = ("points", "length", "area", "volume")  # by dimension


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_case_arguments(
        parser, "FILE", "a mesh, geometry, outline or mask image; or a case. Set h with --set domain.h=2"
    )
    parser.add_argument("--out", metavar="DIR", type=Path, help="save the mesh and its picture")
    parser.add_argument("--overwrite", action="store_true", help="replace them if they exist")


def execute(options: argparse.Namespace) -> Reply:
    """Mesh the domain, describe it, and save it if a folder is given."""
    from ..api.domain_report import report_on_case, report_on_file
    from ..problem.case_file import read_tables

    if options.out:
        on_first_rank(lambda: _check_folder(options.out, options.overwrite))
    if Path(options.case).suffix.lower() in ("", ".toml"):
        with located(options.case):
            tables = read_tables(Path(options.case), overrides_of(options))
        if "domain" in tables and "equations" not in tables:
            report = report_on_file(tables["domain"], Path(options.case).parent)
        else:
            report = report_on_case(read_case(options))
    else:
        keys = {key.removeprefix("domain."): value for key, value in overrides_of(options).items()}
        report = report_on_file({"file": options.case} | keys)
    lines = _lines(report.summary)
    if options.out:
        report.save(options.out)
        lines.append(f"Saved in {options.out}: {', '.join(_FILES)}")
    return Reply("\n".join(lines), report.summary)


def _check_folder(folder: Path, overwrite: bool) -> None:
    """Refuse a folder that the files cannot go into, before the slow work of meshing."""
    if taken := [name for name in _FILES if not overwrite and (folder / name).exists()]:
        raise InputError(f"{folder / taken[0]} exists. Name another folder, or replace it with --overwrite.")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder.")


def _lines(summary: dict[str, Any]) -> list[str]:
    """Write a report's summary as lines for the terminal."""
    dimension = summary["dimension"]
    where = "" if summary["space_dimension"] == dimension else f" in {summary['space_dimension']} dimensions"
    lines = [
        f"{summary['cells']:,} {summary['cell_type']} cells{where}",
        f"{summary['nodes']:,} nodes, and edges of about {summary['h']:.3g}",
        f"{_MEASURES[dimension]} {summary['measure']:.8g}, holes {summary['holes']}",
    ]
    for title, measure in (("boundaries", _MEASURES[dimension - 1]), ("regions", _MEASURES[dimension])):
        if sizes := summary[title]:
            width = max(map(len, sizes))
            lines.append(f"{title}, by {measure}:")
            lines += [f"  {name:{width}}  {size:.8g}" for name, size in sizes.items()][:_NAMES_LISTED]
        if len(sizes) > _NAMES_LISTED:
            lines.append(f"  and {len(sizes) - _NAMES_LISTED} more")
    if summary["fields"]:
        lines.append(f"fields: {', '.join(summary['fields'])}")
    lines += [*summary["notes"], *(f"Warning: {warning}" for warning in summary["warnings"])]
    return [printable(line) for line in lines]  # a file's names may hold a terminal's control codes
