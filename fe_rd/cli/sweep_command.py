"""Run a case over one or two parameters, and map the patterns."""

import argparse
from collections import Counter
from pathlib import Path

from ..errors import InputError
from .case_arguments import add_case_arguments, read_case
from .reply import Reply


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case_arguments(parser)
    parser.add_argument(
        "--vary",
        metavar="P=LO:HI:COUNT",
        action="extend",
        nargs="+",
        required=True,
        help="a parameter's values, once or twice; also a list, P=0.01,0.035",
    )
    parser.add_argument("--out", metavar="DIR", type=Path, help="the sweep's folder (default: out/CASE-sweep)")
    parser.add_argument("--overwrite", action="store_true", help="begin anew, rather than go on with the sweep there")
    parser.add_argument(
        "--workers", metavar="N", type=int, help="runs at once (default: one for each core, or under mpirun each rank)"
    )


def execute(options: argparse.Namespace) -> Reply:
    vary: dict[str, str] = {}
    for text in options.vary:
        name, _, values = (part.strip() for part in text.partition("="))
        if not name or not values:
            raise InputError(
                f'--vary {text}: write P=LO:HI:COUNT, as in "--vary a=0.1:0.5:5", or "--vary a=0.01,0.035".'
            )
        if name in vary:
            raise InputError(f"{name} is varied twice.")
        vary[name] = values
    from ..studies.sweep import folder as files
    from ..studies.sweep.launch import sweep
    from ..studies.sweep.report import outcome_text

    out = options.out or Path("out") / f"{Path(options.case).stem}-sweep"
    summary = sweep(
        read_case(options), vary=vary, out=out, overwrite=options.overwrite, workers=options.workers
    ).summary
    counts = Counter(map(outcome_text, summary["runs"]))
    lines = [", ".join(f"{count} {word}" for word, count in counts.most_common()) + ".", *summary["notes"]]
    if warned := sum(bool(run.get("warnings")) for run in summary["runs"]):
        lines.append(f"The table has warnings for {warned} of the runs.")
    return Reply("\n".join([*lines, f"Saved {out / files.TABLE} and {out / files.MAP}"]), summary)
