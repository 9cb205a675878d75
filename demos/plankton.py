"""Algae P and their grazers Z in a lake. Growth follows a raster of depths, and no fish eat grazers in a reserve."""

from pathlib import Path

import fe_rd as rd

folder = Path(__file__).parent.parent / "meshes"
equations = {
    "P": "laplace(P) + P*(1 - P/capacity) - P*Z/(P + 0.6)",
    "Z": "laplace(Z) + 0.8*P*Z/(P + 0.6) - (0.2 + fish)*Z - 0.3*Z^2",
}
parameters = {
    "depth": {"file": folder / "lake_depth.asc"},
    "capacity": "0.3 + 2*exp(-depth/15)",  # light reaches the shallows
    "fish": {"reserve": 0, "rest": 0.2},
}
lake = rd.Domain.read(folder / "lake.geojson", regions={"reserve": {"file": folder / "reserve.geojson"}}, h=2.5)
result = rd.simulate(rd.Model(equations, parameters), lake, initial={"P": 0.5, "Z": 0.2}, end=100, out="out/plankton")
