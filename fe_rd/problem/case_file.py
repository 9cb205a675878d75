"""Case files as tables: reading them, and overriding them key by key."""

import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError, closest, located, unknown
from ..expressions.names import normalised
from ..reading.text_file import decoded, read_bytes
from ..reading.toml_text import toml_tables
from . import catalogue, checks
from .settings import StoredStart, keys_of

CASE_FORMAT = 1
_MOST_BYTES = 2_000_000
_SETTING_TABLES = ("time", "solver", "output")
_TOP_LEVEL = ("format", "model", "description", "citation", "equations", "parameters", "domain")
_BY_NAME = ("equations", "parameters", "initial", "equilibrium", "boundary")
# An override that gives one key of a group takes the place of the whole group.
_ALTERNATIVES = {"domain": {"h", "cells"}, "output": {"frames", "every", "times"}}


def read_tables(source: Path, overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A file's or a catalogue entry's tables, with its `model` and the overrides worked in."""
    is_entry = not os.path.isfile(source) and str(source) in catalogue.names()  # noqa: PTH113
    if not is_entry and not os.path.exists(source):  # noqa: PTH110 (this never raises)
        match = closest(str(source), catalogue.names())
        advice = f'Did you mean the model "{match}"?' if match else '"fe-rd list" shows the catalogue.'
        raise InputError(f"there is no such file, and no such model in the catalogue. {advice}")
    tables = _checked(catalogue.tables(str(source)) if is_entry else _parsed(source))
    if "model" in tables:
        tables = _merged(catalogue.tables(tables.pop("model")), tables)
    return _merged(tables, _checked(_nested(overrides, tables)))


def setting_keywords(tables: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The tables' settings as the keywords of `simulate`."""
    keywords = {key: tables[key] for key in keys_of("") if key in tables}
    for title in _SETTING_TABLES:
        keywords |= tables.get(title, {})
    if isinstance(earlier := keywords.get("start_from"), str) and earlier and not earlier.startswith("~"):
        keywords["start_from"] = folder / earlier
    keywords["initial"] = {
        name: StoredStart(folder / str(start["stored"]))
        if isinstance(start, dict) and set(start) == {"stored"}
        else start
        for name, start in tables.get("initial", {}).items()
    }
    return keywords


def _parsed(path: Path) -> dict[str, Any]:
    data = read_bytes(path, _MOST_BYTES + 1)
    if len(data) > _MOST_BYTES:
        raise InputError(
            f'a case file may have {_MOST_BYTES / 1e6:g} MB at most. A domain goes in [domain] file = "…".'
        )
    return toml_tables(decoded(data))


def _checked(tables: dict[str, Any]) -> dict[str, Any]:
    if tables.get("format", CASE_FORMAT) != CASE_FORMAT:
        raise InputError(f"format {tables['format']!r} is unknown here; this fe_rd reads {CASE_FORMAT}. Upgrade fe_rd.")
    _check_keys(tables, "", [*_TOP_LEVEL, *_SETTING_TABLES, *keys_of("")])
    for title in tables.keys() & {*_SETTING_TABLES, *_BY_NAME, "domain"}:
        with located(f"[{title}]"):
            table = checks.table(tables[title])
            if title in _SETTING_TABLES:
                _check_keys(table, title, keys_of(title))
    return tables


def _check_keys(table: Mapping[str, Any], title: str, known: list[str]) -> None:
    for key in table:
        if key not in known:
            for home in ("", *_SETTING_TABLES):
                if home != title and key in keys_of(home):
                    place = f"in [{home}]" if home else "at the top, above the first table"
                    raise InputError(f'the key "{key}" belongs {place}.')
            raise unknown("key", key, known)


def _nested(overrides: Mapping[str, Any], tables: Mapping[str, Any]) -> dict[str, Any]:
    """{"time.end": 1, "a": 2} as {"time": {"end": 1}, "parameters": {"a": 2}}."""
    parameters = [normalised(name) for name in tables.get("parameters", {})]
    nested: dict[str, Any] = {}
    for key, value in overrides.items():
        path = normalised(key).split(".")
        if len(path) == 1 and (key not in ("seed", "start_from") or key in parameters):
            homes = [title for title in _SETTING_TABLES if key in keys_of(title)]
            homes += ["domain"] if key in ("h", "cells", "degree", "cell_type", "size", "radius") else []
            if homes and path[0] not in parameters:
                raise InputError(f'unknown parameter "{key}". Did you mean "{homes[0]}.{key}"?')
            path = ["parameters", checks.choice("parameter", path[0], parameters)]
        table = nested
        for title in path[:-1]:
            if not isinstance(table := table.setdefault(title, {}), dict):
                raise InputError(f'"{key}" is set twice.')
        table[path[-1]] = value
    return nested


def _merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for title, change in changes.items():
        kept = base.get(title)
        merged[title] = (
            _merged_table(title, kept, change) if isinstance(kept, dict) and isinstance(change, dict) else change
        )
    # A slip in an overriding parameter's name would otherwise leave the old value in force, unnoticed.
    old = [normalised(name) for name in base.get("parameters", {})]
    used = {word for text in _texts(merged) for word in re.findall(r"\w+", normalised(text))}
    for name in changes.get("parameters", {}):
        if normalised(name) not in (*old, *used):
            with located("[parameters]"):
                raise unknown("parameter", name, old)
    return merged


def _merged_table(title: str, kept: dict[str, Any], change: dict[str, Any]) -> dict[str, Any]:
    if title == "domain" and _is_other_geometry(kept, change):
        kept = {key: value for key, value in kept.items() if key == "h"}
    if change.keys() & (group := _ALTERNATIVES.get(title, set())):
        kept = {key: value for key, value in kept.items() if key not in group}
    if title == "boundary":
        return kept | {
            part: kept.get(part, {}) | table if isinstance(table, dict) else table for part, table in change.items()
        }
    if title in ("solver", "output"):
        return _merged(kept, change)
    return {normalised(key): value for key, value in (*kept.items(), *change.items())}


def _is_other_geometry(kept: Mapping[str, Any], change: Mapping[str, Any]) -> bool:
    return change.get("shape", kept.get("shape")) != kept.get("shape") or ("file" in change and "file" not in kept)


def _texts(tables: Mapping[str, Any]) -> Iterator[str]:
    for title in ("equations", "parameters", "initial", "boundary", "output"):
        yield from map(str, tables.get(title, {}).values())
