"""Simulate a case."""

import argparse
import importlib
import time
from pathlib import Path
from typing import Any

from ..api.interrupts import stopping_at_once
from ..errors import Interrupted, located
from .case_arguments import add_case_arguments, read_case
from .reply import Reply


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case_arguments(parser)
    parser.add_argument("--out", metavar="DIR", type=Path, help="the result folder (default: out/CASE)")
    parser.add_argument("--overwrite", action="store_true", help="replace earlier results in that folder")
    parser.add_argument(
        "--check", action="store_true", help="repeat it with half the cell size and finer steps, and compare"
    )
    add_walltime(parser)


def add_walltime(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--walltime", metavar="TIME", help="stop with a checkpoint before this limit: seconds, 90m, 12h or 11:30:00"
    )


def execute(options: argparse.Namespace) -> Reply:
    out = options.out or Path("out") / Path(options.case).stem
    with stopping_at_once():
        walltime = walltime_left(options)
        case = read_case(options)
        return reply_to(case.run(out, overwrite=options.overwrite, check=options.check, walltime=walltime).summary)


def walltime_left(options: argparse.Namespace) -> float | None:
    """After loading the solver, which on a cluster's file system can take a minute."""
    if options.walltime is None:
        return None
    began = time.monotonic()
    from ..problem.durations import seconds_of

    with located("--walltime"):
        seconds = seconds_of(options.walltime)
    importlib.import_module("..api.simulation", __package__)
    return max(seconds - (time.monotonic() - began), 1e-3)


def reply_to(summary: dict[str, Any]) -> Reply:
    if summary["status"] == "interrupted":
        raise Interrupted(summary)
    width = max(len("species"), *map(len, summary["species"]))
    measures = ("min", "max", "mean", "std")
    lines = [f"{'species':{width}}" + "".join(f"{measure:>13}" for measure in measures) + "  pattern"]
    for name, values in summary["species"].items():
        numbers = "".join(f"{values[measure]:13.6g}" for measure in measures)
        lines.append(f"{name:{width}}{numbers}  {_in_words(values['pattern'])}")
    for probe in summary["probes"]:
        lines.append(
            f"at {probe['point']}: " + ", ".join(f"{name} = {value:.6g}" for name, value in probe["values"].items())
        )
    lines += [f"{name} = {value:.10g}" for name, value in summary["integrals"].items() if value is not None]
    if "check" in summary:
        from ..api.grid_check import check_lines

        lines += ["", *check_lines(summary)]
    return Reply("\n".join(lines), summary)


def _in_words(pattern: dict[str, Any]) -> str:
    words = [pattern["kind"] or "not measured"]
    if pattern["count"]:
        words[0] += f" ({pattern['count']})"
    words += [f"{key} {pattern[key]:.4g}" for key in ("wavelength", "period") if pattern[key]]
    if pattern["changing"] and not pattern["period"]:
        words.append("still changing")
    return ", ".join(words)
