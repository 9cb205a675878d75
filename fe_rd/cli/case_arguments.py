"""CASE and --set, for the commands that take a case."""

import argparse
from datetime import date, time
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..memory import collector_paused
from ..reading.toml_text import toml_tables

if TYPE_CHECKING:
    from ..api.case import Case


def add_case_arguments(
    parser: argparse.ArgumentParser, name: str = "CASE", meaning: str = 'a case file, or a model from "fe-rd list"'
) -> None:
    parser.add_argument("case", metavar=name, help=meaning)
    parser.add_argument(
        "--set",
        metavar="KEY=VALUE",
        action="append",
        default=[],
        help="override the case, as in --set time.end=100; a bare name is a parameter",
    )


def read_case(options: argparse.Namespace) -> "Case":
    with collector_paused():
        from ..api.case import Case

        return Case.read(options.case, overrides_of(options))


def overrides_of(options: argparse.Namespace) -> dict[str, Any]:
    return dict(map(_override, options.set))


def _override(text: str) -> tuple[str, Any]:
    """The value is TOML if it can be read so, and otherwise text, which spares users quotes within quotes."""
    key, _, value = (part.strip() for part in text.partition("="))
    if not key or not value:
        raise InputError(f'--set {text}: expected KEY=VALUE, as in "--set time.end=100" or "--set a=0.2".')
    try:
        table = toml_tables(f"value = {value}")
    except InputError:
        return key, value
    # A file may be called 2024-05-01, and a # or a second line would be dropped.
    is_whole = len(table) == 1 and ("#" not in value or value[0] in "\"'[{")
    return key, table["value"] if is_whole and not isinstance(table["value"], date | time) else value
