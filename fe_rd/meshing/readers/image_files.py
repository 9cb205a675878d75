"""The reader of masks, labelled images, stacks and rasters as domains."""

from typing import Any

import numpy as np
import scipy  # which loads its parts when they are used
import shapely

from ...errors import InputError
from ...notices import Notice
from ...problem.domain.shapes import DomainFile
from ...reading.extras import install_advice, is_installed
from ...reading.images import Pixels, calibration, pixel_sizes, read_pixels
from ...reading.rasters import Placement, Raster, has_own_place, placement_beside
from ..outlines import Drawn
from ..regions.voxels import Voxels
from ..remarks import Remark
from .labels import segmented

_MOST_CELLS = 2e8


def read_image(file: DomainFile) -> Drawn | Voxels:
    """Read an image as an outline, or a stack as a solid. Only a solid has the file's scale applied."""
    pixels, placement, remarks = _placed_pixels(file)
    segments = segmented(pixels, dict(file.labels or ()))
    remarks += segments.remarks
    if pixels.left_out:
        remarks.append(Notice("unclear_image", pixels.left_out, subject="frames"))
    slices, rows, _ = segments.inside.shape
    sizes = pixel_sizes(file.path, file.pixel, 3 if slices > 1 else 2)
    if placement is None and (found := calibration(file.path)):
        size = f"{' × '.join(f'{each:g}' for each in found[0][: len(sizes)])} {found[1]}"
        if file.pixel == "file":
            remarks.append(f"A pixel is {size}.")
        elif file.pixel is None:
            remarks.append(f'Lengths are pixels. pixel = "file" would take the calibration, {size}.')
    if slices > 1:
        labels = (segments.inside > 0.5).astype(np.int32) if segments.labels is None else segments.labels
        return Voxels(labels[:, ::-1].T, np.multiply(sizes, file.factor), segments.names, tuple(remarks))
    placement = placement or Placement.of_pixels(rows, sizes)
    regions = {}
    if segments.labels is not None:
        windows = scipy.ndimage.find_objects(segments.labels[0])
        for number, (name, window) in enumerate(zip(segments.names, windows, strict=True), start=1):
            corner = (window[1].start, window[0].start)
            regions[name] = _traced(segments.labels[0][window] == number, placement, corner)
    return Drawn(_traced(segments.inside[0], placement), placement.system, tuple(remarks), regions)


def _placed_pixels(file: DomainFile) -> tuple[Pixels, Placement | None, list[Remark]]:
    """Read the pixels and their place on a map. With `scale` or `pixel`, the user has placed them instead."""
    path = file.path
    is_in_pixels = file.scale is not None or file.pixel is not None
    if not has_own_place(path):
        return read_pixels(path), None if is_in_pixels else placement_beside(path), []
    if path.suffix.lower() != ".asc" and not is_installed("rasterio"):
        text = f"Lengths are pixels. Reading the raster's place and its gaps needs {install_advice('rasterio')}"
        return read_pixels(path), None, [Notice("unclear_image", text, subject="place")]
    raster = Raster(path)
    if np.prod(raster.shape, dtype=float) > _MOST_CELLS:
        raise InputError("it has too many cells for a domain. Crop it, or make it coarser, with gdal_translate.")
    bands = [raster.read(band, slice(None), slice(None)) for band in range(3 if raster.is_colour else 1)]
    left_out = "It has several bands, and the first was taken." if len(raster.bands) > 1 == len(bands) else None
    pixels = Pixels(np.stack(bands, axis=-1)[None], left_out=left_out)
    if is_in_pixels:
        return pixels, None, ["Its place on the map is not used, since scale or pixel gives the size of a pixel."]
    return pixels, raster.placement, []


def _traced(inside: np.ndarray, placement: Placement, corner: tuple[int, int] = (0, 0)) -> Any:
    """Trace the contour at 1/2 by marching squares. `corner` is the column and the row at which the array begins."""
    import contourpy

    generator: Any = contourpy.contour_generator(z=np.pad(inside.astype(float), 1)[::-1], fill_type="OuterOffset")
    points, offsets = generator.filled(0.5, 2)
    pieces = [np.split(each - 0.5, cuts[1:-1]) for each, cuts in zip(points, offsets, strict=True)]
    area = shapely.MultiPolygon([shapely.Polygon(rings[0], rings[1:]) for rings in pieces])
    matrix = placement.matrix
    top_left = np.add(corner, [0, len(inside)])
    return shapely.transform(area, lambda points: (points * [1, -1] + top_left) @ matrix[:, :2].T + matrix[:, 2])
