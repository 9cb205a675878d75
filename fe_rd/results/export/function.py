"""A frame as a DOLFINx Function, in the elements that it was computed with."""

import basix
import numpy as np
from dolfinx import fem
from mpi4py import MPI

from ...meshing.arrays import MeshArrays
from ...meshing.distribution import distributed
from ...store.sampling.elements import TENSOR_CORNERS, basis_and_linear_cells
from ..saved_run import SavedRun


class Functions:
    """The result's mesh and function space on some ranks. Making it is collective."""

    def __init__(self, run: SavedRun, comm: MPI.Intracomm | None) -> None:
        self.comm = MPI.COMM_WORLD if comm is None else comm
        basis = basis_and_linear_cells(run.cell_type, run._reader.degree)[0]
        arrays = _geometry(run, basis.basix_element.points) if self.comm.rank == 0 else None
        mesh = distributed(arrays, self.comm)
        self._space = fem.functionspace(mesh, basis)
        # DOLFINx keeps the order of each cell's vertices, and so that of its nodes.
        index_map = self._space.dofmap.index_map
        cells = np.asarray(mesh.topology.original_cell_index)
        self._nodes = np.zeros(index_map.size_local + index_map.num_ghosts, dtype=np.int64)
        self._nodes[self._space.dofmap.list[: len(cells)]] = run._elements[cells]

    def __call__(self, nodal: np.ndarray, name: str) -> fem.Function:
        function = fem.Function(self._space, name=name)
        function.x.array[:] = nodal[self._nodes]
        return function


def _geometry(run: SavedRun, places: np.ndarray) -> MeshArrays:
    """Return straight cells if the nodes lie on those, and else cells that are curved through the nodes.

    `places` are the nodes in the reference cell.
    """
    variant = "gll_warped" if run.cell_type in TENSOR_CORNERS else "equispaced"
    for degree in (1, run._reader.degree):
        shape = basix.create_element(
            basix.ElementFamily.P, basix.CellType[run.cell_type], degree, basix.LagrangeVariant[variant]
        )
        cells = run._elements[:, np.linalg.norm(shape.points[:, None] - places, axis=2).argmin(axis=1)]
        mapped = shape.tabulate(0, places)[0, :, :, 0] @ run.points[cells]
        if np.allclose(mapped, run.points[run._elements], rtol=1e-13, atol=1e-12 * run._mesh.extent.max()):
            break
    used, cells = np.unique(cells, return_inverse=True)
    return MeshArrays(run.points[used], cells, run.cell_type, degree, variant)
