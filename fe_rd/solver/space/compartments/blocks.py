"""Each compartment as a mesh of its own, for the output. Where a species jumps, a node stands once for each side."""

from collections.abc import Sequence

import numpy as np

from ....store.frames.xdmf import free_name
from ....store.sampling.elements import mirror_image
from ...discrete.nodes import Nodes
from ..ordering import Ordering
from .division import Division, Place

_INWARDS = 1e-7  # of the way to the middles of a node's cells


class OutputBlock:
    """The compartment of some species. Its entries are this rank's, with periodic copies.

    All methods are collective.
    """

    def __init__(self, division: Division, name: str, species: Sequence[int]) -> None:
        self._division = division
        self._space = space = division.space
        self.name = name
        self.species = species
        self._places = division.places_of(species[0])
        self.cell_type = self._places[0].piece.cell_type if self._places else space.cell_type
        self._rows = division.rows_of(species[0]).tolist()
        mass = np.zeros((len(self._rows), len(space.unknown_mass)))
        for place, (row, mask) in division.layers_everywhere(species[0]):
            own = 1 if mask is None else space.with_copies(mask * 1.0)
            mass[self._rows.index(row)] += division.unknown_mass(place.piece) * own
        self._entries = sides, unknowns = np.nonzero(mass)
        self._mass = mass[self._entries]
        self._order = Ordering(space.unknown_numbers[unknowns] * len(mass) + sides, space.comm)
        self.output_nodes = self._order.total
        self._points = space.unknown_points[unknowns]
        self.periodic_axes = [axis for axis in space.periodic_axes if self._spans(axis)]

    @property
    def numbers(self) -> np.ndarray:
        """Each entry's place in the output."""
        return self._order.numbers

    def values(self, rows: Sequence[np.ndarray] | np.ndarray, species: int) -> np.ndarray:
        """Take one of its species from the rows of a state."""
        own = [self._space.with_copies(rows[row]) for row in self._division.rows_of(species)]
        return np.array(own)[self._entries]

    def put(self, values: np.ndarray, species: int, state: np.ndarray) -> None:
        """Write the values at its entries into that species' rows of a state."""
        amounts = np.zeros((len(self._rows), len(self._space.unknown_mass)))
        amounts[self._entries] = self._mass * values
        for row, amount in zip(self._division.rows_of(species), amounts, strict=True):
            mass = self._division.mass[row]
            state[row] = np.divide(self._space.on_nodes(amount), mass, out=np.zeros(len(mass)), where=mass > 0)

    def slab(self, values: np.ndarray) -> np.ndarray:
        return self._order.slab(values)

    def slab_of_nodes(self) -> tuple[np.ndarray, np.ndarray]:
        return self.slab(self._points), self.slab(self._mass)

    def parents(self) -> np.ndarray:
        """Return the slab of each entry's node in the whole domain's output."""
        return self.slab(self._space.unknown_numbers[self._entries[1]])

    def linear_cells(self) -> np.ndarray:
        """Return this rank's slab of the linear cells through the entries."""
        space = self._space
        numbers = np.zeros((len(self._rows), len(space.unknown_mass)))
        numbers[self._entries] = self.numbers
        numbers = np.array([space.with_ghosts(each) for each in numbers]).astype(np.int64)
        cells, keys = [], []
        for place in self._places:
            piece = place.piece
            own = numbers[self._sides_in(place), piece.unknowns]
            if piece.cell_type == "tetrahedron":
                is_mirrored = space.are_mirrored[piece.cells]
                own[is_mirrored] = own[is_mirrored][:, mirror_image(space.element.basis)]
            cells.append(own)
            keys.append(8 * space.cell_numbers[piece.cells] + (0 if piece.sides is None else piece.sides))
        linear = self._places[0].piece.linear_cells
        slab = Ordering(np.concatenate(keys), space.comm).slab(np.concatenate(cells))
        return slab.take(linear, axis=1).reshape(-1, linear.shape[1])

    def nodes(self) -> Nodes:
        """Return the entries as nodes. Those beside another zone have an `inward` point on their own side."""
        space = self._space
        dimension = self._places[0].piece.dimension if self._places else 1
        nodes = Nodes(self._points, self._mass, self.numbers, max(dimension, 1), space.degree, space.comm)
        ways = np.zeros((len(self._rows), *space.unknown_points.shape))
        for place in self._places if len(self._division.zones) > 1 else ():
            points = place.piece.node_points
            inwards = points.mean(axis=1, keepdims=True) - points
            sides = self._sides_in(place)
            for side, axis in np.ndindex(len(ways), points.shape[2]):
                ways[side, :, axis] += space.summed_at(place.piece.unknowns, inwards[..., axis] * (sides == side))
        is_border = self._mass < (1 - 1e-9) * space.unknown_mass[self._entries[1]]
        if dimension == space.nodes.dimension:
            nodes.inward = self._points + _INWARDS * ways[self._entries] * is_border[:, None]
        return nodes

    def _sides_in(self, place: Place) -> np.ndarray:
        """Tell which of the species' rows holds each node of each of a place's cells."""
        sides = np.zeros(place.piece.unknowns.shape, dtype=int)
        for row, mask in self._division.layers(self.species[0], place.zones[0]):
            is_there = ... if mask is None else self._space.for_all_unknowns(mask * 1.0)[place.piece.unknowns] > 0
            sides[is_there] = self._rows.index(row)
        return sides

    def _spans(self, axis: int) -> bool:
        """Tell whether it has the same nodes on both of two periodic sides."""
        along = self._space.unknown_points[:, axis]
        comm = self._space.comm
        low, high = min(comm.allgather(along.min(initial=np.inf))), max(comm.allgather(along.max(initial=-np.inf)))
        counts = [np.sum(np.abs(self._points[:, axis] - end) < 1e-9 * (high - low)) for end in (low, high)]
        first, second = comm.allreduce(np.array(counts))
        return bool(first == second > 0)


def blocks_of(division: Division) -> list[OutputBlock]:
    """Make one for each compartment. A species that is in none lives on the whole domain's own nodes."""
    compartments = division.compartments
    groups: dict[tuple, list[int]] = {}
    for index, home in enumerate(compartments.homes):
        has_jump = len(division.rows_of(index)) > 1
        if home.is_membrane or has_jump or len(division.places_of(index)) < len(division.zones):
            jumps = sorted(compartments.jumps_across(index)) if has_jump else []
            groups.setdefault((home.kind, tuple(sorted(home.names)), tuple(jumps)), []).append(index)
    blocks: list[OutputBlock] = []
    for (kind, names, jumps), species in groups.items():
        name = "boundary" if (kind, names) == ("boundary", ("all",)) else " and ".join(names) or "domain"
        name += f", cut at {' and '.join(jumps)}" if jumps else ""
        blocks.append(OutputBlock(division, free_name(name, ["domain", *(each.name for each in blocks)]), species))
    return blocks
