"""Spots on a sphere whose radius triples: they divide, and keep their size."""

import fe_rd as rd

model = rd.Model({"u": "laplace(u) + 0.1 - u + u^2*v", "v": "20*laplace(v) + 0.9 - u^2*v"})
sphere = rd.Domain.sphere(radius=6, growth="1 + 0.004*t")
result = rd.simulate(model, sphere, end=500, out="out/growing_sphere")
result.plot_snapshots("u", times=[50, 250, 500], save=result.folder / "snapshots.png")
