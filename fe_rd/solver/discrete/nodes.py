"""The nodes that one rank owns, and reductions over those of all ranks."""

from collections.abc import Iterable

import numpy as np
from mpi4py import MPI

from ...errors import InputError
from ...expressions.names import describe_point
from ...parallel import failing_together


class Nodes:
    """Their points and lumped masses. `numbers` name them in a way that does not depend on the partition.

    `dimension` is that of the cells, and `degree` that of the elements. All methods are collective.
    """

    def __init__(
        self,
        points: np.ndarray,
        mass: np.ndarray,
        numbers: np.ndarray,
        dimension: int,
        degree: int,
        comm: MPI.Intracomm,
    ) -> None:
        self.points = points
        # The points at which to take a field that may jump at a node, on the node's own side.
        self.inward = points
        self.mass = mass
        self.numbers = numbers
        self.dimension = dimension
        self.degree = degree
        self.comm = comm
        self.count = len(mass)
        self.total: int = comm.allreduce(self.count)
        self.measure_by_rank = np.array(comm.allgather(mass.sum()))
        self.measure = float(self.measure_by_rank.sum())
        self.spacing = (self.measure / self.total) ** (1 / dimension)

    def widest_gap(self) -> float:
        """Estimate the largest distance between neighbours, from the largest mass."""
        return self.largest(self.mass) ** (1 / self.dimension)

    def means(self, values: np.ndarray) -> np.ndarray:
        """Average over the domain, along the last axis."""
        means = values @ self.mass / self.measure
        self.comm.Allreduce(MPI.IN_PLACE, means)
        return means

    def largest(self, values: np.ndarray) -> float:
        """Return the largest value on any rank, or 0 if that is larger."""
        return float(max(self.comm.allgather(values.max(initial=0))))

    def place_of_least(self, values: np.ndarray) -> str:
        """Describe the point at which a field is least."""
        return describe_point(self.point_of_least(values).tolist())

    def point_of_least(self, values: np.ndarray) -> np.ndarray:
        """Find the point at which a field is least. Among equals it is the same on any number of ranks."""
        equals = np.flatnonzero(values == values.min(initial=np.inf))
        own = [(values[i], self.numbers[i], self.points[i]) for i in equals[np.argsort(self.numbers[equals])[:1]]]
        return min(entry for entries in self.comm.allgather(own) for entry in entries)[2]

    def require_finite(self, names: Iterable[str], fields: np.ndarray, message: str) -> None:
        """Refuse fields that are not finite, with a message in which {name}, {value} and {place} are filled in."""
        with failing_together(self.comm):
            for name, values in zip(names, fields, strict=True):
                if len(bad := np.flatnonzero(~np.isfinite(values))):
                    place = describe_point(self.points[bad[0]])
                    raise InputError(message.format(name=name, value=f"not finite ({values[bad[0]]})", place=place))
