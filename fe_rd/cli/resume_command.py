"""Go on from a result's last checkpoint."""

import argparse
from pathlib import Path

from ..run.interrupts import stopping_at_once
from .reply import Reply
from .run_command import add_walltime, reply_to, walltime_left


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", type=Path, help="a result folder")
    parser.add_argument("--end", metavar="T", help="the time to reach (default: the run's own end)")
    add_walltime(parser)


def execute(options: argparse.Namespace) -> Reply:
    """Resume the run, and print its summary."""
    with stopping_at_once():
        walltime = walltime_left(options)
        from ..api.resuming import resume

        return reply_to(resume(options.folder, end=options.end, walltime=walltime).summary)
