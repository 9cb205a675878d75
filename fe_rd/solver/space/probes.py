"""The solution at chosen points."""

from collections.abc import Sequence

import numpy as np
from dolfinx import fem, geometry
from mpi4py import MPI

from ...errors import InputError
from ...parallel import failing_together
from ...problem.settings import Probe
from .discretisation import Discretisation


class ProbeOutside(InputError):
    """`index` is the point's place in the list."""

    def __init__(self, text: str, index: int = 0) -> None:
        super().__init__(text)
        self.index = index


class Probes:
    """Locates the points once, in a domain that is `extent` across. All methods are collective."""

    def __init__(self, discretisation: Discretisation, points: Sequence[Probe], extent: float) -> None:
        self._discretisation = discretisation
        self._count = len(points)
        self.points = np.empty((0, discretisation.mesh.geometry.dim))
        if not points:
            return
        comm = discretisation.comm
        places = [_coordinates(point, discretisation) for point in points]
        self.points = np.array(places)
        padded = np.pad(np.array(places), ((0, 0), (0, 3 - discretisation.mesh.geometry.dim)))
        cells, distances = _nearest_cells(discretisation, padded, extent)
        everywhere = np.array(comm.allgather(distances))
        for number, (point, distance) in enumerate(zip(points, everywhere.min(axis=0), strict=True)):
            if distance == np.inf:
                shown = point if isinstance(point, dict) else list(point)
                raise ProbeOutside(f"[output] probes: the point {shown} lies outside the domain.", number)
        self._mine = everywhere.argmin(axis=0) == comm.rank
        self._points = padded[self._mine]
        self._cells = cells[self._mine]
        function = fem.Function(discretisation.space)
        with failing_together(comm):
            for index in np.flatnonzero(self._mine):
                try:
                    function.eval(padded[index], cells[[index]])
                except RuntimeError:  # from Newton's method, which inverts a curved cell's map
                    raise InputError(
                        f"[output] probes: the point {list(places[index])} could not be located within its cell. "
                        "Move it a little, or bring the domain nearer to 0."
                    ) from None

    def values(self, state: np.ndarray) -> np.ndarray:
        """Evaluate a state, as probes × species."""
        values = np.zeros((self._count, len(state)))
        if self._count:
            function = fem.Function(self._discretisation.space)
            for species, field in enumerate(state):
                self._discretisation.fill(function, field)
                if len(self._cells):
                    values[self._mine, species] = function.eval(self._points, self._cells).ravel()
            self._discretisation.comm.Allreduce(MPI.IN_PLACE, values)
        return values


def _coordinates(point: Probe, space: Discretisation) -> Sequence[float]:
    if isinstance(point, dict):
        if space.meshed.projection is None:
            raise InputError("[output] probes: lon and lat need an outline in longitude and latitude. Give [x, y].")
        return space.meshed.projection.forward(np.array([[point["lon"], point["lat"]]]))[0].tolist()
    if len(point) != space.mesh.geometry.dim:
        axes = ", ".join("xyz"[: space.mesh.geometry.dim])
        raise InputError(f"[output] probes: each probe is a list [{axes}] within the list, not {list(point)}.")
    return point


def _nearest_cells(discretisation: Discretisation, points: np.ndarray, extent: float) -> tuple[np.ndarray, np.ndarray]:
    """Find this rank's cell for each point and the distance to it, which is infinite if there is none.

    A point on a curved boundary can lie just outside the mesh, so about as much as a cell can sag is forgiven.
    """
    domain = discretisation.mesh
    reach = max(1e-3, min(discretisation.meshed.edge / extent, 0.2) ** 2 / 2)
    cells = np.zeros(len(points), dtype=np.int32)
    distances = np.full(len(points), np.inf)
    nearby = _cells_in_line(discretisation, points, 2 * reach * extent)
    if not len(nearby):
        return cells, distances
    tree = geometry.bb_tree(domain, domain.topology.dim, padding=reach * extent, entities=nearby)
    candidates = geometry.compute_collisions_points(tree, points)
    for index, point in enumerate(points):
        if len(near := candidates.links(index)):
            # In units of the domain's size, since the algorithm's tolerances are absolute.
            hulls = (domain.geometry.x[domain.geometry.dofmaps[0][near]] - point) / extent
            gaps = [np.linalg.norm(geometry.compute_distance_gjk(np.zeros((1, 3)), hull)) for hull in hulls]
            if min(gaps) <= reach:
                cells[index] = near[np.argmin(gaps)]
                distances[index] = min(gaps)
    return cells, distances


def _cells_in_line(discretisation: Discretisation, points: np.ndarray, padding: float) -> np.ndarray:
    """Find the cells that hold some point's coordinate on every axis. A tree of all cells would take seconds."""
    nodes = discretisation.mesh.geometry.x
    cell_nodes = discretisation.mesh.geometry.dofmaps[0]
    cells = np.arange(len(cell_nodes), dtype=np.int32)
    for axis, wanted in enumerate(np.sort(points, axis=0).T):
        coordinates = nodes[cell_nodes[cells].T, axis]
        low = coordinates.min(axis=0) - padding
        high = coordinates.max(axis=0) + padding
        cells = cells[np.searchsorted(wanted, low) < np.searchsorted(wanted, high, side="right")]
    return cells
