"""Reading the pixels of an image or a stack of slices, and a microscope's calibration."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..errors import InputError

TIFF_SUFFIXES = (".tif", ".tiff")
_LOSSY_FORMATS = ("JPEG", "MPO", "WEBP", "AVIF", "JPEG2000")
_NOT_PICTURES = ("BUFR", "GRIB", "HDF5", "MPEG", "WMF", "EPS")  # Pillow only names these, or has a program run them
_MICROMETRES = {"nm": 1e-3, "µm": 1, "μm": 1, "um": 1, "mm": 1e3, "cm": 1e4, "m": 1e6}
_AXES = {"C": "channel", "T": "time"}


@dataclass(frozen=True, eq=False)
class Pixels:
    """The contents of an image, with its top row first.

    Attributes:
        values: Slices × rows × columns × channels. There is one channel for grey, and three for colour. NaN is a gap.
        opacity: Slices × rows × columns, if that varies.
        indices: The same for the numbers in the image's palette, if it has one.
        left_out: A sentence on the channels or frames that were passed over, if any were.
    """

    values: np.ndarray
    opacity: np.ndarray | None = None
    indices: np.ndarray | None = None
    is_lossy: bool = False
    left_out: str | None = None


def _formats() -> dict[str, str]:
    """Map each extension to the format that Pillow reads it as."""
    from PIL import Image

    known = Image.registered_extensions()
    return {suffix: name for suffix, name in known.items() if name in Image.OPEN and name not in _NOT_PICTURES}


def is_image(path: Path) -> bool:
    """Tell from its extension whether Pillow reads a file."""
    return path.suffix.lower() in _formats()


def read_pixels(path: Path) -> Pixels:
    """Read an image. The pages of a TIFF file are the slices of a stack."""
    from PIL import Image, ImageOps

    pages = [0]
    left_out = None
    try:
        if _is_tiff(path):
            import tifffile

            with tifffile.TiffFile(path) as tiff:
                pages, left_out = _slices(tiff)
                first = tiff.pages.first
                if first.ndim == 2 and str(first.dtype) in ("int8", "int64", "uint64", "float16", "float64"):
                    stack = np.array([tiff.pages[page].asarray() for page in pages])  # Pillow lacks these types
                    return Pixels(stack[..., None], left_out=left_out)
        with Image.open(path, formats=sorted(set(_formats().values()))) as image:
            if image.format != "TIFF" and getattr(image, "n_frames", 1) > 1:
                left_out = "It has several frames, and the first was taken. Save a stack of slices as TIFF."
            slices = []
            for page in pages:
                image.seek(page)
                slices.append(ImageOps.exif_transpose(image))  # a photograph is stored as the camera lay
            is_lossy = image.format in _LOSSY_FORMATS or "jpeg" in str(image.info.get("compression"))
    except Image.DecompressionBombError:
        raise InputError("it has too many pixels to be read whole. Crop it, or scale it down.") from None
    except Exception as error:  # the libraries raise whatever a damaged file happens to cause
        raise InputError(f"this is not a valid {path.suffix} file ({str(error)[:200]}).") from None
    colours = np.array([each.convert("RGBA") for each in slices])
    opacity = colours[..., 3] if np.ptp(colours[..., 3]) else None
    indices = np.array(slices) if slices[0].mode == "P" else None
    if slices[0].mode[0] in "IF":  # more than 8 bits
        return Pixels(np.array(slices)[..., None], opacity, None, is_lossy, left_out)
    is_grey = (colours[..., 1:3] == colours[..., :1]).all()
    return Pixels(colours[..., : 1 if is_grey else 3], opacity, indices, is_lossy, left_out)


def _is_tiff(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def _slices(tiff: Any) -> tuple[list[int], str | None]:
    """List the pages that are slices of the first channel at the first time, and say if there are others."""
    series = tiff.series[0]
    if not (tiff.is_imagej or tiff.is_ome):
        first = tiff.pages.first
        return [page.index for page in tiff.pages if page.shape == first.shape and not page.is_reduced], None
    sizes = {axis: size for axis, size in zip(series.axes, series.shape, strict=True) if axis not in "YXS"}
    pages = np.arange(int(np.prod(list(sizes.values())))).reshape(list(sizes.values()))
    chosen = pages[tuple(0 if axis in _AXES else slice(None) for axis in sizes)]
    others = " and ".join(f"{sizes[axis]} {name}s" for axis, name in _AXES.items() if axis in sizes)
    text = f"It has {others}, and the first was taken. Save the one that you mean in a file of its own."
    return np.ravel(chosen).tolist(), text if others else None


def calibration(path: Path) -> tuple[tuple[float, ...], str] | None:
    """Return the pixel's size along x, y and perhaps z, and its unit, as ImageJ or OME record them. A dpi is none."""
    if not _is_tiff(path):
        return None
    import tifffile

    with tifffile.TiffFile(path) as tiff:
        if tiff.is_ome:
            keys = ElementTree.fromstring(tiff.ome_metadata).findall(".//{*}Pixels")[0].attrib
            units = {axis: keys.get(f"PhysicalSize{axis}Unit", "µm") for axis in "XYZ" if f"PhysicalSize{axis}" in keys}
            if not {"X", "Y"} <= units.keys():
                return None
            factors = {
                axis: _MICROMETRES.get(unit, 1) / _MICROMETRES.get(units["X"], 1) for axis, unit in units.items()
            }
            return tuple(float(keys[f"PhysicalSize{axis}"]) * factors[axis] for axis in units), units["X"]
        keys = tiff.imagej_metadata or {}
        if keys.get("unit", "pixel") in ("pixel", "pixels", "inch", ""):
            return None
        sizes = (*(1 / each for each in tiff.pages.first.resolution), abs(float(keys.get("spacing", 1))))
        return sizes, str(keys["unit"]).replace("\\u00B5", "µ")


def pixel_sizes(path: Path, given: tuple[float, ...] | str | None, dimension: int) -> tuple[float, ...]:
    """Return a pixel's size along each axis, from the key `pixel`."""
    if isinstance(given, str):
        found = calibration(path)
        if found is None or len(found[0]) < dimension:
            raise InputError("it has no calibration of ImageJ's or OME's, and a dpi is none. Give pixel as numbers.")
        return found[0][:dimension]
    sizes = given or (1.0,)
    if 1 < len(sizes) < dimension:
        raise InputError("it is a stack, so pixel needs a size along z too.")
    return sizes[:dimension] if len(sizes) > 1 else sizes * dimension
