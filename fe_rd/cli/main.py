"""The entry point of `fe-rd`: it finds the command, prints its reply on rank 0 alone, and sets the exit status."""

import argparse
import ast
import atexit
import contextlib
import gc
import importlib
import json
import os
import sys
import traceback
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NoReturn

from .._version import __version__
from ..errors import InputError, SolverError, closest, unknown
from ..parallel import launched_rank
from .reply import Reply

_COMMANDS = {path.stem.removesuffix("_command"): path for path in sorted(Path(__file__).parent.glob("*_command.py"))}
# The exit statuses.
DONE = 0
FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130


class _Parser(argparse.ArgumentParser):
    """A parser that raises `InputError` and does not exit, and that prints its help on rank 0 alone."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f'{message}. See "{self.prog} --help".')

    def print_help(self, file: Any = None) -> None:
        if not launched_rank():
            super().print_help(file)


def main(arguments: Sequence[str] | None = None) -> int:
    """Carry out a command line, by default that of this process, and return the exit status."""
    if arguments is None:
        _take_over_process()
    words = list(sys.argv[1:] if arguments is None else arguments)
    wants_json = "--json" in words
    try:
        reply, status = _execute(words, wants_json)
    except Exception as error:
        return _crash(error)
    if not launched_rank():
        _print(reply, status, wants_json)
    if wants_json and arguments is None:
        os.dup2(2, 1)  # for what PETSc prints at the exit
    if status in (FAILED, BAD_INPUT) and launched_rank() is not None:
        from mpi4py import MPI

        MPI.COMM_WORLD.Barrier()  # a launcher may end all ranks as soon as one exits
    return status


def _take_over_process() -> None:
    """Make the changes that are safe only where the whole process is the command's."""
    # Taking SymPy's and Matplotlib's objects apart at the end would only delay the prompt.
    atexit.register(gc.freeze)
    # FFCx imports Numba where it is installed, which takes up to half a second, for helpers that no command uses.
    sys.modules.setdefault("numba", None)  # type: ignore[arg-type]
    # PETSc, once imported, would answer SIGTERM and SIGPIPE with a crash report.
    os.environ["PETSC_OPTIONS"] = f"-no_signal_handler {os.environ.get('PETSC_OPTIONS', '')}"


def _execute(words: list[str], wants_json: bool) -> tuple[Reply, int]:
    """Run the command, and return its reply and exit status. The errors that all ranks share become replies too."""
    try:
        options = _parse(words)
        with _standard_output_diverted() if wants_json else contextlib.nullcontext():
            return _module(options.command).execute(options), DONE
    except InputError as error:
        return Reply(f"Error: {error}", {"error": str(error)}), BAD_INPUT
    except SolverError as error:
        return Reply(f"Error: {error}", error.summary or {"status": "failed", "error": str(error)}), FAILED
    except KeyboardInterrupt as interrupt:
        return Reply("", getattr(interrupt, "summary", {"status": "interrupted"})), INTERRUPTED


def _print(reply: Reply, status: int, wants_json: bool) -> None:
    """Print the reply as text or as JSON. The text of an error goes to standard error either way."""
    try:
        if reply.text and (status != DONE or not wants_json):
            print(reply.text, file=sys.stdout if status == DONE else sys.stderr, flush=True)
        if wants_json:
            print(json.dumps(reply.data, indent=2), flush=True)
    except BrokenPipeError:  # as with | head. Python flushes once more at its exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)


def _parse(words: list[str]) -> argparse.Namespace:
    """Parse a command line. For an unknown command or option, the error suggests the closest known one."""
    parser = _Parser(
        prog="fe-rd",
        description="Reaction-diffusion systems with self- and cross-diffusion, from typed equations.",
        epilog="Exit status: 0 done, 1 the computation failed, 2 bad input, 130 interrupted.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"fe_rd {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    named = next((word for word in words if not word.startswith("-")), None)
    for name, path in _COMMANDS.items():
        # Only the command that is named is imported, so that none can slow the help or the others.
        purpose = ast.get_docstring(ast.parse(path.read_bytes()))
        command = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        if name == named:
            _module(name).add_arguments(command)
        command.add_argument(
            "--json", action="store_true", help="print one JSON object, and nothing else, on standard output"
        )
    if words and not words[0].startswith("-") and words[0] not in _COMMANDS:
        raise unknown("command", words[0], _COMMANDS)
    options, extras = parser.parse_known_args(words or ["--help"])
    if extras:
        command = commands.choices[options.command]
        known = [word.strip("[]") for word in command.format_usage().split() if "--" in word]
        match = closest(extras[0].partition("=")[0], known)
        advice = f'Did you mean "{match}"?' if match else "See --help."
        raise InputError(f'{command.prog}: unknown argument "{extras[0]}". {advice}')
    return options


def _module(command: str) -> Any:
    return importlib.import_module(f".{command}_command", __package__)


@contextlib.contextmanager
def _standard_output_diverted() -> Iterator[None]:
    """Send standard output to standard error by its descriptor, so that PETSc's monitors cannot spoil the JSON."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)


def _crash(error: Exception) -> int:
    """Report an unexpected error. It may have struck one rank alone, so it aborts them all."""
    if isinstance(error, MemoryError):
        print("Error: out of memory. Give a larger h, or use more machines.", file=sys.stderr, flush=True)
    else:
        traceback.print_exception(error)
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi and mpi.COMM_WORLD.size > 1:
        mpi.COMM_WORLD.Abort(FAILED)
    return FAILED
