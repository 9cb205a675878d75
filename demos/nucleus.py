"""A protein is made in the cytoplasm, leaks through the nuclear envelope and binds, in a cell from a labelled image."""

from pathlib import Path

import fe_rd as rd

IMAGE = Path(rd.__file__).parent / "problem/catalogue/cell.png"
model = rd.Model(
    {
        "free": "div(D*grad(free)) + synthesis - 0.02*free - binding*(free - bound/2)",
        "bound": "binding*(free - bound/2)",
    },
    parameters={
        "D": {"cytoplasm": 2, "nucleus": 0.5},
        "synthesis": {"cytoplasm": 0.02, "nucleus": 0},
        "binding": {"cytoplasm": 0, "nucleus": 0.2},
    },
)
rd.simulate(
    model,
    rd.Domain.read(IMAGE, pixel=0.1, labels={"cytoplasm": 1, "nucleus": 2}, h=0.8),
    compartments={"bound": {"region": "nucleus"}},
    interface={"envelope": {"between": ["nucleus", "cytoplasm"], "free": {"permeability": 0.2}}},
    initial={"free": 0, "bound": 0},
    end=60,
    tolerance=1e-3,
    out="out/nucleus",
)
