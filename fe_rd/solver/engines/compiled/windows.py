"""Slots for the edges that form no band, such that each slot's columns lie close together.

With AVX-512, two loads and a permutation then replace 16 single loads.
"""

import numpy as np

from ...jit.compiler import processor

# The most columns that a slot may span, or 0 for any number.
WINDOW = 32 if "avx512f" in processor() else 0


def list_places(rows: np.ndarray, columns: np.ndarray, lanes: int) -> np.ndarray:
    """Return each edge's slot within its slice. The edges are sorted by row, and then by column."""
    firsts = np.searchsorted(rows, rows)
    if not WINDOW:
        return np.arange(len(rows)) - firsts
    places = np.empty(len(rows), dtype=np.int64)
    is_last = np.append(rows[1:] != rows[:-1], True)
    waiting = np.unique(firsts)  # each row's next edge
    slot = 0
    while len(waiting):
        starts = np.flatnonzero(np.diff(rows[waiting] // lanes, prepend=-1))
        lowest = np.repeat(np.minimum.reduceat(columns[waiting], starts), np.diff(starts, append=len(waiting)))
        is_taken = columns[waiting] < lowest + WINDOW
        places[waiting[is_taken]] = slot
        slot += 1
        waiting = (waiting + is_taken)[~(is_taken & is_last[waiting])]
    return places


def window_starts(list_columns: np.ndarray, stride: int) -> np.ndarray:
    """Return where each slot's window begins. Idle lanes, marked by -1, are given a column within it."""
    is_used = list_columns >= 0
    lowest = list_columns.min(axis=1, where=is_used, initial=stride)
    np.copyto(list_columns, lowest[:, None], where=~is_used)
    return np.minimum(lowest, stride - WINDOW)
