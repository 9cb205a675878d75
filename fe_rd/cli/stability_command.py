"""Analyse a case: equilibria, dispersion, the domain's unstable modes, thresholds."""

import argparse
import re
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..ranks import on_first_rank
from .case_arguments import add_case_arguments, read_case
from .reply import Reply

# The options that ask for a further report. Each is named after its method of `Stability`.
_FURTHER = ("critical", "diagram", "phase", "floquet", "formulas", "amplitude")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case_arguments(parser)
    # argparse would take -1e-3 for an option.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    parser.add_argument("--critical", nargs=3, metavar=("P", "LO", "HI"), help="every threshold of the parameter P")
    parser.add_argument(
        "--diagram", nargs=6, metavar=("P", "LO", "HI", "Q", "LO", "HI"), help="the map over two parameters"
    )
    parser.add_argument("--phase", action="store_const", const=[], help="the phase portrait and limit cycles")
    parser.add_argument(
        "--floquet", nargs=1, metavar="PERIOD", help='growth under periodic coefficients; "2*pi/0.3" will do'
    )
    parser.add_argument("--formulas", action="store_const", const=[], help="the Turing conditions as text and LaTeX")
    parser.add_argument(
        "--amplitude", nargs=3, metavar=("P", "LO", "HI"), help="stripes, spots or holes, at each Turing point of P"
    )
    parser.add_argument("--out", metavar="DIR", type=Path, help="save the figures, as PNG and PDF, and the JSON")
    parser.add_argument("--overwrite", action="store_true", help="replace earlier figures in that folder")


def execute(options: argparse.Namespace) -> Reply:
    """Print the analysis and the further reports, and with --out save their figures."""
    from ..store.analysis import SUMMARY, write_analysis

    case = read_case(options)
    asked = {name: getattr(options, name) for name in _FURTHER if getattr(options, name) is not None}
    if options.out:
        on_first_rank(lambda: _check_free(options.out, ["dispersion", "modes", "stability", *asked], options.overwrite))
    stability = case.stability()
    reports = {name: getattr(stability, name)(*arguments) for name, arguments in asked.items()}
    summary: dict[str, Any] = {}
    for report in (stability, *reports.values()):
        notes = [*summary.get("notes", []), *report.summary["notes"]]
        summary |= report.summary | {"notes": list(dict.fromkeys(notes))}
    text = "\n\n".join(map(str, (stability, *reports.values())))
    if options.out:
        figures = {name: report.plot for name, report in reports.items()}
        if stability.equilibria:
            figures["dispersion"] = stability.plot
            if stability._subject.spectrum:
                figures["modes"] = stability.plot_modes
        on_first_rank(lambda: write_analysis(options.out, summary))
        for name, plot in figures.items():
            axes = plot(save=options.out / f"{name}.png")
            if axes is not None:  # only rank 0 draws
                (axes[0] if name == "modes" else axes).figure.savefig(options.out / f"{name}.pdf", dpi=200)
        text += f"\n\nSaved in {options.out}: {', '.join([*figures, SUMMARY])}"
    return Reply(text, summary)


def _check_free(folder: Path, names: list[str], overwrite: bool) -> None:
    """Refuse a folder that has a file of any of these names, unless it is to be replaced."""
    paths = [folder / f"{name}.{suffix}" for name in names for suffix in ("png", "pdf", "tex", "json")]
    taken = [path for path in paths if path.exists()]
    if taken and not overwrite:
        raise InputError(f"{taken[0]} exists. Name another folder, or replace it with --overwrite.")
