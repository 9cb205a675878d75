"""Discrete problems on finite-element meshes, for what a grid cannot show."""

from fe_rd.problem.settings import settings_from
from fe_rd.run.prepare.plan import plan
from fe_rd.solver.space.discretise import discretise
from fe_rd.solver.space.fields.cut_cells import CutCells


def on_mesh(pde, domain, boundary=None):
    """The problem, and its discretisation."""
    settings = settings_from({"initial": dict.fromkeys(pde.names, 1), "boundary": boundary}, pde.names)
    planned = plan(pde, domain._recipe, settings, None)
    cut = CutCells(planned.space)
    return discretise(pde, planned.conditions, cut, planned.coefficients, planned.bounds), planned.space
