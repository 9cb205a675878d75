"""Follow branches of steady patterns as one parameter varies."""

import argparse
from pathlib import Path

from ..errors import InputError
from .case_arguments import add_case_arguments, out_folder, overrides_of, read_case, split_assignment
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
    """Follow the branches, or with --simulate run the case from a point of them."""
    limits = {key: getattr(options, key) for key in ("max_branches", "max_steps", "step")}
    limits = {key: value for key, value in limits.items() if value is not None}
    if options.simulate:
        if limits:
            raise InputError(f"--{next(iter(limits)).replace('_', '-')} goes with --vary, and not with --simulate.")
        return _simulate(options)
    complaint = '--vary: give one parameter as P=FROM:TO, as in "--vary d=0.04:0.003".'
    if len(options.vary) > 1:
        raise InputError(complaint)
    name, ends = split_assignment(options.vary[0], complaint)
    from ..studies.branches import folder as files
    from ..studies.branches.launch import branches

    out = out_folder(options, "-branches")
    report = branches(read_case(options), vary={name: ends}, out=out, overwrite=options.overwrite, **limits)
    return Reply(f"{report}\n\nSaved {out / files.TABLE} and {out / files.DIAGRAM}", report.summary)


def _simulate(options: argparse.Namespace) -> Reply:
    """Run the case that a folder of branches holds, from one of its points."""
    from ..api.case import Case
    from ..store.folder import CASE
    from ..studies.branches.report import NOISE, Branches
    from .run_command import reply_to

    branch, point = options.simulate
    found = Branches(options.case)
    overrides = overrides_of(options)
    if found.parameter in overrides:
        raise InputError(f"--set {found.parameter}: the point says what it is.")
    case = found._case_at(Case.read(found.folder / CASE, overrides), branch, point, NOISE, {})
    out = options.out or Path(options.case) / f"run-{branch}-{point}"
    return reply_to(case.run(out, overwrite=options.overwrite).summary)
