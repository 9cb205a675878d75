"""Wang's model on the lake to t = 100 with an error of 1e-3, beside tutorial DOLFINx."""

from collections.abc import Iterator

import numpy as np
from dolfinx import mesh

import fe_rd as rd

from ..harness.references import kept, probed, relative_error
from ..harness.table import Row, outside, rounded
from ..harness.timing import ROOT, fe_rd_run, median
from ..peers import tutorial
from ..peers.models import WANG, WANG_START

MESH: dict[str, float] = {}  # fe_rd's own choice is fine enough; or give "domain.h"

LAKE, END, MOST_ERROR = ROOT / "meshes/lake.geojson", 100, 1e-3
REFERENCE = {"domain.h": 0.7, "time.tolerance": 1e-6}
# The peer errs by O(h²) + O(dt). With COARSER times the h and COARSER² times the dt, it errs COARSER² times as much.
PEER_H, PEER_STEPS, COARSER, TIMED_STEPS = 0.24, 12000, 4, 30
RUN = {"domain.file": LAKE, "time.end": END} | {f"initial.{k}": text for k, text in WANG_START.as_text("NP").items()}


def triangles(h: float) -> mesh.Mesh:
    simulation = rd.Simulation(rd.Model.named(WANG.name), rd.Domain.read(LAKE, h=h, degree=1), progress=False)
    return simulation["N"].function_space.mesh


def solution_at(points: np.ndarray, settings: dict) -> np.ndarray:
    return probed(fe_rd_run(WANG.name, RUN | settings | {"output.probes": points.tolist()}).output)


def sample(domain: mesh.Mesh) -> np.ndarray:
    points = np.random.default_rng(0).uniform(-70, 70, (2500, 2)).round(3)
    return points[tutorial.cells_at(domain, points) >= 0]


def measure() -> Iterator[Row]:
    coarse = triangles(COARSER * PEER_H)
    points = sample(coarse)
    recipe = (WANG.name, WANG_START, END, REFERENCE, LAKE.read_text(), points.tolist())
    reference = kept(recipe, lambda: solution_at(points, REFERENCE | {"output.frames": 1}))
    our_error = relative_error(solution_at(points, MESH), reference)  # which also compiles
    ours = median(lambda: fe_rd_run(WANG.name, RUN | MESH))

    steps = PEER_STEPS // COARSER**2
    values = tutorial.semi_implicit(WANG, coarse, WANG_START, END / steps, steps).values_at(points)
    error = relative_error(values, reference) / COARSER**2
    timed = tutorial.semi_implicit(WANG, triangles(PEER_H), WANG_START, END / PEER_STEPS, TIMED_STEPS)
    seconds = timed.step_seconds * PEER_STEPS
    yield Row(
        "Speed over tutorial DOLFINx",
        f"{ours}, {ours.output['nodes']:,} nodes, error {our_error:.1e}",
        f"{rounded(seconds)} s, **extrapolated** from {TIMED_STEPS} steps; error {error:.1e}, **extrapolated**",
        seconds / ours.seconds,
        must=50,
        aim=200,
        faults=outside("fe_rd's error", our_error, 0, MOST_ERROR)
        + outside("its error", error, 0.85 * MOST_ERROR, 1.15 * MOST_ERROR),
    )
