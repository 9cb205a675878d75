"""Turing spots in a Stokes flow round an island, on a mesh and with a velocity of one's own."""

import basix.ufl
import gmsh
import numpy as np
import ufl
from dolfinx import fem, io, mesh
from dolfinx.fem.petsc import LinearProblem
from mpi4py import MPI

import fe_rd as rd

gmsh.initialize(["", "-v", "0", "-clmax", "1.2"], interruptible=False)
shapes = gmsh.model.occ
shapes.cut([(2, shapes.addRectangle(0, 0, 0, 100, 40))], [(2, shapes.addDisk(30, 20, 0, 8, 8))])
shapes.synchronize()
gmsh.model.addPhysicalGroup(2, [1])
gmsh.model.mesh.generate(2)
river = io.gmsh.model_to_mesh(gmsh.model, MPI.COMM_WORLD, 0, gdim=2).mesh
gmsh.finalize()

# Taylor-Hood elements. The water enters on the left, leaves freely on the right, and rests at the shores.
elements = [basix.ufl.element("P", "triangle", 2, shape=(2,)), basix.ufl.element("P", "triangle", 1)]
space = fem.functionspace(river, basix.ufl.mixed_element(elements))
(w, p), (v, q) = ufl.TrialFunctions(space), ufl.TestFunctions(space)
stokes = (ufl.inner(ufl.grad(w), ufl.grad(v)) - p * ufl.div(v) - q * ufl.div(w)) * ufl.dx
given = fem.Function(space.sub(0).collapse()[0])
given.interpolate(lambda x: np.array([(x[0] < 1e-9) * x[1] * (40 - x[1]) / 400, 0 * x[1]]))
held = mesh.locate_entities_boundary(river, 1, lambda x: (x[0] < 99.99) | np.isclose(abs(x[1] - 20), 20))
dofs = fem.locate_dofs_topological((space.sub(0), given.function_space), 1, held)
options = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
keys = {"bcs": [fem.dirichletbc(given, dofs, space.sub(0))], "petsc_options": options}
flow = LinearProblem(stokes, fem.Constant(river, 0.0) * q * ufl.dx, petsc_options_prefix="stokes_", **keys).solve()

equations = {
    "u": "laplace(u) - dot(w, grad(u)) + 0.1 - u + u^2*v",
    "v": "20*laplace(v) - dot(w, grad(v)) + 0.9 - u^2*v",
}
model = rd.Model(equations, {"w": 0.15 * flow.sub(0).collapse()})
inlet = {"left": {"u": {"value": "u_eq"}, "v": {"value": "v_eq"}}}
rd.simulate(model, rd.Domain(river), end=100, boundary=inlet, out="out/island", overwrite=True)
