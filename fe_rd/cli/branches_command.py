"""Follow branches of steady patterns as one parameter varies."""

import argparse
from pathlib import Path

from ..errors import InputError
from .case_arguments import add_case_arguments, overrides_of, read_case
from .reply import Reply


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case_arguments(
        parser, meaning='a case file, a model from "fe-rd list", or with --simulate a folder of branches'
    )
    job = parser.add_mutually_exclusive_group(required=True)
    job.add_argument("--vary", metavar="P=FROM:TO", action="append", help="the parameter; branch 0 starts at FROM")
    job.add_argument(
        "--simulate", metavar=("BRANCH", "POINT"), type=int, nargs=2, help="run the case from a point found earlier"
    )
    parser.add_argument("--out", metavar="DIR", type=Path, help="the folder (default: out/CASE-branches)")
    parser.add_argument("--overwrite", action="store_true", help="replace earlier results in that folder")
    parser.add_argument("--max-branches", metavar="N", type=int, help="besides the first (default: 8)")
    parser.add_argument("--max-steps", metavar="N", type=int, help="each way along a branch (default: 200)")
    parser.add_argument("--step", metavar="S", type=float, help="the longest, as a share of the range (default: 0.05)")


def execute(options: argparse.Namespace) -> Reply:
    limits = {
        key: value for key in ("max_branches", "max_steps", "step") if (value := getattr(options, key)) is not None
    }
    if options.simulate:
        if limits:
            raise InputError(f"--{next(iter(limits)).replace('_', '-')} goes with --vary, and not with --simulate.")
        return _simulate(options)
    name, _, ends = (part.strip() for part in options.vary[0].partition("="))
    if len(options.vary) > 1 or not name or not ends:
        raise InputError('--vary: give one parameter as P=FROM:TO, as in "--vary d=0.04:0.003".')
    from ..studies.branches import folder as files
    from ..studies.branches.launch import branches

    out = options.out or Path("out") / f"{Path(options.case).stem}-branches"
    report = branches(read_case(options), vary={name: ends}, out=out, overwrite=options.overwrite, **limits)
    return Reply(f"{report}\n\nSaved {out / files.TABLE} and {out / files.DIAGRAM}", report.summary)


def _simulate(options: argparse.Namespace) -> Reply:
    from ..api.case import Case
    from ..store.folder import CASE
    from ..studies.branches.report import NOISE, Branches
    from .run_command import reply_to

    found, (branch, point) = Branches(options.case), options.simulate
    if found.parameter in (overrides := overrides_of(options)):
        raise InputError(f"--set {found.parameter}: the point says what it is.")
    case = found._case_at(Case.read(found.folder / CASE, overrides), branch, point, NOISE, {})
    out = options.out or Path(options.case) / f"run-{branch}-{point}"
    return reply_to(case.run(out, overwrite=options.overwrite).summary)
