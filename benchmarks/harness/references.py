"""Errors against reference solutions, which are kept on disk where they are dear."""

import hashlib
import os
from collections.abc import Callable
from pathlib import Path

import numpy as np


def relative_error(values: np.ndarray, reference: np.ndarray) -> float:
    return float(np.linalg.norm(values - reference) / np.linalg.norm(reference))


def probed(summary: dict) -> np.ndarray:
    """species × probes"""
    return np.array([list(probe["values"].values()) for probe in summary["probes"]]).T


def kept(recipe: object, compute: Callable[[], np.ndarray]) -> np.ndarray:
    """`recipe` holds all that the result depends on, and names its file."""
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "fe_rd-benchmarks"
    path = folder / f"{hashlib.sha256(repr(recipe).encode()).hexdigest()[:20]}.npy"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(f".{os.getpid()}.npy")
        np.save(partial, compute())
        partial.replace(path)
    return np.load(path)
