"""series.csv holds one row of statistics, probes and integrals for each frame."""

import csv
import itertools
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ..errors import InputError


def is_standard_column(name: str, species: Sequence[str]) -> bool:
    """Tell whether a column is the time, or a species' statistic or probe. The other columns are integrals."""
    match = re.fullmatch(r"(.+)_(mean|min|max|probe\d+)", name)
    return name == "time" or (match is not None and match[1] in species)


def append_row(path: Path, row: Mapping[str, float]) -> None:
    """Append a frame's row, after the header if the file is new."""
    with path.open("a", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        if file.tell() == 0:
            writer.writerow(row)
        writer.writerow(map(float, row.values()))


def read_series(path: Path, rows: int) -> dict[str, np.ndarray]:
    """Read the columns of the first `rows` rows. After a kill there may be more, for frames that are not whole."""
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            lines = csv.reader(file)
            header = next(lines, [])
            values = np.fromiter(itertools.islice(lines, rows), (float, (len(header),)))
    except (OSError, ValueError, csv.Error) as error:
        raise InputError(f"{path} cannot be read: {error}") from None
    if len(values) < rows:
        raise InputError(f"{path} is damaged: it has {len(values)} rows for {rows} frames.")
    return dict(zip(header, values.T, strict=True))


def keep_rows(path: Path, rows: int) -> None:
    """Cut the file off after its header and its first `rows` rows."""
    with path.open("r+b") as file:
        file.truncate(sum(map(len, itertools.islice(file, rows + 1))))
