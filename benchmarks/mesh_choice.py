"""Is the mesh that fe_rd chooses fine enough? Halving it must change a settled pattern's deviation by under 1 %.

    ./run python -m benchmarks.mesh_choice

Both meshes start from the same smooth random field, on a square of eight wavelengths. The exit status is 1 on a miss.
"""

import sys

import numpy as np

import fe_rd as rd

CASES = [
    ("wang-2012", {"D12": 0.12, "r": 0.1278}, 15000),
    ("wang-2012", {}, 3000),
    ("wang-2012", {"D12": 0.2, "r": 0.01}, 3000),
    ("yang-2013", {}, 1000),
    ("yang-2013", {"s": 2.5}, 1000),
    ("upadhyay-2010", {"F": 0.0001}, 1000),
    ("upadhyay-2010", {}, 1000),
    ("upadhyay-2012", {"d11": 0.05, "d21": 0.01}, 1000),
    ("upadhyay-2012", {"d21": 0.01}, 1000),
    ("aly-2009", {}, 3000),
]


def change_on_halving(name: str, parameters: dict[str, float], end: float) -> float:
    case = rd.Case.read(name, parameters)
    first = case.stability().equilibria[0]
    side = 8 * first["fastest"]["wavelength"]
    prey = case.model.species[0]
    weights = np.random.default_rng(0).normal(size=(28, 28)) / 2000

    def perturbed(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        along_x, along_y = (np.cos(np.outer(axis, np.arange(28)) * np.pi / side) for axis in (x, y))
        return first["values"][prey] * (1 + np.sum(along_x @ weights * along_y, axis=1))

    def run(cells: int | None) -> dict:
        domain, initial = rd.Domain.rectangle(side, cells=cells), first["values"] | {prey: perturbed}
        simulation = rd.Simulation(case.model, domain, end=end, initial=initial, progress=False)
        simulation.advance(end)
        return simulation.summary

    chosen = run(None)
    halved = run(2 * round((chosen["nodes"] ** 0.5 - 1) / 4))
    return chosen["species"][prey]["std"] / halved["species"][prey]["std"] - 1


if __name__ == "__main__":
    changes = []
    for case in CASES:
        changes.append(change_on_halving(*case))
        print(f"{case[0]} {case[1]}: {changes[-1]:+.2%}", flush=True)
    sys.exit(int(max(map(abs, changes)) >= 0.01))
