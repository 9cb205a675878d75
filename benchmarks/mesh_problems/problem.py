"""A problem with a known answer, and the measures that answers are given in."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import fe_rd as rd

from ..harness.timing import ROOT

LAKE = ROOT / "meshes/lake.geojson"
WATER = (20.0, 25.0)  # a place in it, far from any shore
Measure = Callable[[rd.Result], float]


@dataclass(frozen=True)
class Problem:
    """A run is right if its measure is within `limit` of the answer, which is a change from the start."""

    name: str
    equations: dict[str, str]
    domain: rd.Domain
    end: float
    initial: dict[str, Any]
    measure: Measure
    answer: float
    limit: float = 0.02
    settings: dict[str, Any] = field(default_factory=dict)


def total(result: rd.Result, frame: int = -1) -> float:
    return float(result.weights @ result["u"][frame])


def gain(result: rd.Result) -> float:
    return total(result) - total(result, 0)


def late_gain(result: rd.Result) -> float:
    """Over the second half of the run, when a front has taken its shape."""
    return total(result) - total(result, len(result.times) // 2)


def peak(result: rd.Result) -> float:
    return float(np.max(result["u"][-1]))


def probe(result: rd.Result) -> float:
    return result.summary["probes"][0]["values"]["u"]


def centroid(result: rd.Result) -> float:
    return float((result.weights * result["u"][-1]) @ result.points[:, 0] / total(result))


def growth(result: rd.Result) -> float:
    """The rate at which the total grows over the second half of the run."""
    middle = len(result.times) // 2
    return float(np.log(total(result) / total(result, middle)) / (result.times[-1] - result.times[middle]))
