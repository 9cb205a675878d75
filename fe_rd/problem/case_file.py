"""Reading a case file into tables, and overriding those key by key."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError, closest, located, unknown
from ..expressions.names import normalised
from ..reading.text_file import decoded, read_bytes
from ..reading.toml_text import toml_tables
from . import catalogue, checks
from .settings import FRAME_KEYS, TABLE_SETTINGS, TITLE_OF, StoredStart

CASE_FORMAT = 2
# The key under which a result folder's case lists what its run had and no file can hold.
LEFT_OUT = "left_out"
_MOST_BYTES = 2_000_000
_MODEL_TABLES = ("equations", "constraints", "parameters", "domain", "regions")
_SETTING_TABLES = tuple(title for title in dict.fromkeys(TITLE_OF.values()) if title)
_TOP_LEVEL = ("format", "model", "description", "citation", *_MODEL_TABLES, *_SETTING_TABLES)
_TABLES_WITH_EXPRESSIONS = (
    "equations",
    "constraints",
    "parameters",
    "initial",
    "boundary",
    "interface",
    "domain",
    "output",
)
# An override that gives one key of a group takes the place of the whole group.
_ALTERNATIVES = {"domain": ("h", "cells", "lines"), "output": FRAME_KEYS}
# The table that a bare key most likely belongs in, if it is no parameter.
_LIKELY_TITLE = TITLE_OF | dict.fromkeys(
    ("h", "cells", "degree", "cell_type", "size", "radius", "mesh_tolerance", "growth", "motion"), "domain"
)


def read_tables(source: Path, overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Read the tables of a case file or a catalogue entry, with its `model` and the overrides worked in."""
    is_entry = not os.path.isfile(source) and str(source) in catalogue.names()  # noqa: PTH113
    if not is_entry and not os.path.exists(source):  # noqa: PTH110 (this never raises)
        match = closest(str(source), catalogue.names())
        advice = f'Did you mean the model "{match}"?' if match else '"fe-rd list" shows the catalogue.'
        raise InputError(f"there is no such file, and no such model in the catalogue. {advice}")
    tables = _checked(catalogue.tables(str(source)) if is_entry else _parsed(source))
    if "model" in tables:
        tables = _merged(catalogue.tables(tables.pop("model")), tables)
    tables = overridden(tables, overrides)
    if regions := tables.pop("regions", None):
        tables["domain"] = tables.get("domain", {}) | {"regions": regions}
    return tables


def overridden(tables: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Work changes such as {"time.end": 1, "a": 2} into a case's tables. Those that none touches stay the same."""
    return _merged(tables, _checked(_nested(overrides, tables)))


def setting_keywords(tables: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Gather the tables' settings as the keywords of `simulate`. Their paths are relative to `folder`."""
    keywords = {key: tables[key] for key in _settings_in("") if key in tables}
    for title in _SETTING_TABLES:
        keywords |= tables.get(title, {})
    earlier = keywords.get("start_from")
    if isinstance(earlier, str) and earlier and not earlier.startswith("~"):
        keywords["start_from"] = folder / earlier
    keywords["initial"] = dict(tables.get("initial", {}))
    for name, start in keywords["initial"].items():
        if isinstance(start, dict) and set(start) == {"stored"}:
            keywords["initial"][name] = StoredStart(folder / str(start["stored"]))
    return keywords


def without_alternatives(title: str, kept: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Drop the keys of the table `title` that the changes take the place of, as `every` does of `frames`."""
    group = _ALTERNATIVES.get(title, ())
    # A size that the user gives is no first guess.
    dropped = (*group, "automatic") if changes.keys() & group else ()
    return {key: value for key, value in kept.items() if key not in dropped}


def _settings_in(title: str) -> list[str]:
    return [key for key, home in TITLE_OF.items() if home == title]


def _parsed(path: Path) -> dict[str, Any]:
    data = read_bytes(path, _MOST_BYTES + 1)
    if len(data) > _MOST_BYTES:
        raise InputError(
            f'a case file may have {_MOST_BYTES / 1e6:g} MB at most. A domain goes in [domain] file = "…".'
        )
    return toml_tables(decoded(data))


def _checked(tables: dict[str, Any]) -> dict[str, Any]:
    """Check the format, the tables' titles and the settings' keys. The values are checked by their users."""
    if tables.get("format", CASE_FORMAT) not in range(1, CASE_FORMAT + 1):
        raise InputError(
            f"format {tables['format']!r} is unknown here; this fe_rd reads up to {CASE_FORMAT}. Upgrade fe_rd."
        )
    if LEFT_OUT in tables:
        raise InputError(
            f"the run that wrote this case had {tables[LEFT_OUT]}, which no file can hold. Repeat it from Python, or "
            f"delete the line {LEFT_OUT} to run the equations without."
        )
    _check_keys(tables, [*_TOP_LEVEL, *_settings_in("")])
    for title in tables.keys() & {*_MODEL_TABLES, *_SETTING_TABLES, *TABLE_SETTINGS}:
        with located(f"[{title}]"):
            table = checks.table(tables[title])
            if title in _SETTING_TABLES:
                _check_keys(table, _settings_in(title))
    if "regions" in tables.get("domain", {}):  # as a keyword of Domain is recorded
        with located("[domain] regions"):
            tables["regions"] = checks.table(tables["domain"].pop("regions")) | tables.get("regions", {})
    return tables


def _check_keys(table: Mapping[str, Any], known: list[str]) -> None:
    """Refuse an unknown key, and say where it belongs if it is a setting of another table."""
    for key in table:
        if key not in known and key in TITLE_OF:
            place = f"in [{TITLE_OF[key]}]" if TITLE_OF[key] else "at the top, above the first table"
            raise InputError(f'the key "{key}" belongs {place}.')
        checks.choice("key", key, known)


def _nested(overrides: Mapping[str, Any], tables: Mapping[str, Any]) -> dict[str, Any]:
    """Turn overrides such as {"time.end": 1, "a": 2} into tables: {"time": {"end": 1}, "parameters": {"a": 2}}."""
    parameters = [normalised(name) for name in tables.get("parameters", {})]
    nested: dict[str, Any] = {}
    for key, value in overrides.items():
        *titles, name = _path_of(key, parameters)
        table = nested
        for title in titles:
            table = table.setdefault(title, {})
            if not isinstance(table, dict):
                raise InputError(f'"{key}" is set twice.')
        table[name] = value
    return nested


def _path_of(key: str, parameters: list[str]) -> list[str]:
    """Split an override's key at its dots. A bare key is a parameter or, failing that, a top-level setting."""
    name = normalised(key)
    if name in parameters:
        return ["parameters", name]
    if "." in name or (key in _settings_in("") and key not in TABLE_SETTINGS):
        return name.split(".")
    if _LIKELY_TITLE.get(key):
        raise InputError(f'unknown parameter "{key}". Did you mean "{_LIKELY_TITLE[key]}.{key}"?')
    raise unknown("parameter", name, parameters)


def _merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Override the tables of `base` key by key."""
    merged = {**base, **changes}
    for title, change in changes.items():
        if isinstance(base.get(title), dict) and isinstance(change, dict):
            merged[title] = _merged_table(title, base[title], change)
    _check_new_parameters(base, changes, merged)
    return merged


def _check_new_parameters(base: Mapping[str, Any], changes: Mapping[str, Any], merged: Mapping[str, Any]) -> None:
    """Refuse a new parameter that nothing uses. It is likely a slip, which would leave the old value in force."""
    old = [normalised(name) for name in base.get("parameters", {})]
    texts = [str(value) for title in _TABLES_WITH_EXPRESSIONS for value in merged.get(title, {}).values()]
    used = {word for text in texts for word in re.findall(r"\w+", normalised(text))}
    for name in changes.get("parameters", {}):
        if normalised(name) not in (*old, *used):
            with located("[parameters]"):
                raise unknown("parameter", name, old)


def _merged_table(title: str, kept: dict[str, Any], change: dict[str, Any]) -> dict[str, Any]:
    """Override one table. A boundary's parts and the tables within [solver] and [output] are merged in their turn."""
    if title == "domain" and _is_other_geometry(kept, change):
        kept = {key: value for key, value in kept.items() if key in ("h", "mesh_tolerance", "automatic", "growth")}
    if title == "domain" and change.keys() & {"growth", "motion"}:
        kept = {key: value for key, value in kept.items() if key not in ("growth", "motion")}
    kept = without_alternatives(title, kept, change)
    if title in ("boundary", "interface"):
        return kept | {
            part: kept.get(part, {}) | table if isinstance(table, dict) else table for part, table in change.items()
        }
    if title == "regions":  # a change that says what kind of region it is replaces the old one
        return kept | {
            name: kept[name] | table if _amends(table, kept.get(name)) else table for name, table in change.items()
        }
    if title in ("solver", "output"):
        return _merged(kept, change)
    return {normalised(key): value for key, value in (*kept.items(), *change.items())}


def _amends(change: object, region: object) -> bool:
    return isinstance(change, dict) and isinstance(region, dict) and not change.keys() & {"shape", "file", "where"}


def _is_other_geometry(kept: Mapping[str, Any], change: Mapping[str, Any]) -> bool:
    return change.get("shape", kept.get("shape")) != kept.get("shape") or ("file" in change and "file" not in kept)
