"""Meshing a stack of slices as a solid with a smooth surface.

The voxels of the solid, and then of each region, are blurred by a Gaussian. A lattice of tetrahedra is cut along the
level of that field which encloses the voxels' volume.
"""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy  # which loads its parts when they are used

from ...errors import InputError
from ...problem.domain.shapes import Block
from ..arrays import MeshArrays, connected_pieces, without_repeats
from ..capacity import check_meshing_fits
from ..remarks import Remark
from .cutting import Tetrahedra, cut
from .region import size_warnings

# test_a_stack_has_its_voxels_volume_and_a_smooth_surface holds these.
_BLUR_IN_VOXELS = 0.8
_BLUR_IN_CELLS = 0.35
_VOLUME_TOLERANCE = 3e-3
_MOST_TRIALS = 8
_MOST_CUBES_UNASKED = 2e5
_FAINTEST = 0.02  # level
# Kuhn's six tetrahedra of a cube, whose corners count along the axes in binary.
_KUHN = [[0, a, a + b, 7] for a, b in itertools.permutations((1, 2, 4), 2)]


@dataclass(frozen=True, eq=False)
class Voxels:
    """A solid that is given by its voxels.

    Attributes:
        labels: Along x, y and z, the number of each voxel's region from 1, and 0 outside.
        sizes: A voxel's edges.
        names: The regions' names. There are none if the solid is all one.
    """

    labels: np.ndarray
    sizes: np.ndarray
    names: Sequence[str]
    notes: tuple[Remark, ...]

    @functools.cached_property
    def bounds(self) -> Block:
        """The bounding box of the voxels that are inside."""
        (window,) = scipy.ndimage.find_objects((self.labels > 0).astype(np.int8))
        return Block.around(np.transpose([(each.start, each.stop) for each in window]) * self.sizes)

    @functools.cached_property
    def volumes(self) -> np.ndarray:
        """The volume of each region."""
        return np.bincount(self.labels.ravel())[1:] * self.sizes.prod()

    @property
    def largest_h(self) -> float:
        """The cell size that shows the thinnest region, as far as the voxels and a moderate mesh allow."""
        areas = np.zeros(len(self.volumes) + 1)
        for axis, size in enumerate(self.sizes):
            padded = np.moveaxis(np.pad(self.labels, 1), axis, 0)
            is_face = padded[1:] != padded[:-1]
            sides = np.concatenate([padded[1:][is_face], padded[:-1][is_face]])
            areas += np.bincount(sides, minlength=len(areas)) * self.sizes.prod() / size
        thinnest = (self.volumes / areas[1:]).min()
        return max(thinnest, self.sizes.min(), (self.volumes.sum() / _MOST_CUBES_UNASKED) ** (1 / 3))

    def mesh(self, h: float) -> tuple[MeshArrays, list[Remark]]:
        """Mesh the solid, and say how it changed."""
        blur = np.maximum(_BLUR_IN_VOXELS, _BLUR_IN_CELLS * h / self.sizes)
        blur = np.minimum(blur, np.array(self.labels.shape))
        remaining = self._blurred(self.labels > 0, blur)
        mesh, is_inside = self._fitted(self._lattice(remaining, h), remaining, self.volumes.sum())
        if not is_inside.any():
            raise InputError(f"h = {h:g} is too large for this solid. Give a smaller h.")
        mesh = replace(mesh, cells=mesh.cells[is_inside], labels=mesh.labels[is_inside])
        # Each region is cut from what the smaller ones have left, and the largest keeps the rest.
        *smaller, largest = np.argsort(self.volumes) + 1
        windows = scipy.ndimage.find_objects(self.labels)
        margins = (4 * blur + 2).astype(int)
        for number in smaller:
            pairs = zip(windows[number - 1], margins, strict=True)
            window = tuple(slice(max(each.start - margin, 0), each.stop + margin) for each, margin in pairs)
            own = self._blurred(self.labels[window] == number, blur)
            share = np.zeros_like(remaining)
            share[window] = own / np.maximum(remaining[window], _FAINTEST)
            mesh, is_inside = self._fitted(mesh, share, self.volumes[number - 1])
            mesh.labels[is_inside] = number
            remaining[window] -= own
        mesh.labels[mesh.labels == 0] = largest
        return self._finished(mesh, h)

    @staticmethod
    def _blurred(is_inside: np.ndarray, blur: np.ndarray) -> np.ndarray:
        """Blur a mask. It goes on beyond the stack, so that a solid that reaches a side ends flat there."""
        return scipy.ndimage.gaussian_filter(is_inside.astype(np.float32), blur, mode="nearest")

    def _sampled(self, field: np.ndarray, points: np.ndarray, level: float = 0.0) -> np.ndarray:
        """Return how far a field lies above a level at these points."""
        return (
            scipy.ndimage.map_coordinates(field, (points / self.sizes - 0.5).T, float, order=1, mode="nearest") - level
        )

    def _lattice(self, field: np.ndarray, h: float) -> Tetrahedra:
        """Fill the stack's box with cubes of tetrahedra, and keep those near the solid."""
        extent = self.sizes * self.labels.shape
        counts = np.ceil(extent / h - 1e-9).astype(int)
        low, high = self.bounds.corners * counts / extent + [[-2], [2]]
        ranges = [np.arange(max(int(a), 0), min(int(b) + 1, n) + 1) for a, b, n in zip(low, high, counts, strict=True)]
        shape = tuple(map(len, ranges))
        check_meshing_fits(np.prod(shape, dtype=float) / 4)
        indices = np.stack(np.meshgrid(*ranges, indexing="ij"), axis=-1).reshape(-1, 3)
        points = indices * extent / counts
        firsts = np.arange(len(points)).reshape(shape)[:-1, :-1, :-1].ravel()
        cubes = firsts[:, None] + np.ravel_multi_index(tuple(np.indices((2, 2, 2)).reshape(3, -1)), shape)
        cubes = cubes[(self._sampled(field, points) > _FAINTEST)[cubes].any(axis=1)]
        used, cells = np.unique(cubes[:, _KUHN], return_inverse=True)
        walls = np.hstack([indices[used] == 0, indices[used] == counts]) @ 2 ** np.arange(6)
        cells = cells.reshape(-1, 4)
        return Tetrahedra(points[used], cells, np.zeros(len(cells), dtype=int), walls.astype(np.uint64))

    def _fitted(self, mesh: Tetrahedra, field: np.ndarray, volume: float) -> tuple[Tetrahedra, np.ndarray]:
        """Cut the cells without a label at the level that encloses this volume, found by a guarded Newton's method."""
        slope = 2 * max(np.sum(np.abs(field - 0.5) < 0.25), 1) * self.sizes.prod()
        low = _FAINTEST
        high = 1 - _FAINTEST
        level = 0.5
        best: tuple[float, Tetrahedra, np.ndarray] = (np.inf, mesh, np.zeros(len(mesh.cells), dtype=bool))
        for _ in range(_MOST_TRIALS if len(mesh.cells) else 0):
            trial, is_inside = cut(mesh, functools.partial(self._sampled, field, level=level), 0)
            excess = trial.volumes(is_inside).sum() - volume
            best = min(best, (abs(excess), trial, is_inside), key=lambda each: each[0])
            if abs(excess) < _VOLUME_TOLERANCE * volume:
                break
            if excess > 0:
                low = level
            else:
                high = level
            level += excess / slope
            level = level if low < level < high else (low + high) / 2
        return best[1:]

    def _finished(self, mesh: Tetrahedra, h: float) -> tuple[MeshArrays, list[Remark]]:
        members = [np.flatnonzero(mesh.labels == number + 1) for number in range(len(self.volumes))]
        regions = {name: cells for name, cells in zip(self.names, members, strict=False) if len(cells)}
        volumes = np.array([mesh.volumes(cells).sum() for cells in members])
        note = f"The voxels were smoothed for h = {h:g}: the volume changed by "
        note += f"{100 * (volumes.sum() / self.volumes.sum() - 1):+.2g} %"
        before = scipy.ndimage.label(self.labels > 0)[1]
        if (after := len(np.unique(connected_pieces(mesh.cells)))) != before:
            note += f", and the separate pieces went from {before} to {after}"
        changes = dict(zip(self.names or ["solid"], volumes / self.volumes - 1, strict=True))
        arrays = without_repeats(MeshArrays(mesh.points, mesh.cells, "tetrahedron", regions=regions), [])
        return arrays, [f"{note}.", *size_warnings(changes, h)]
