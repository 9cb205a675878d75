"""A run's own picture on an interval or a rectangle, by Pillow. Matplotlib would take a third of a small run's time."""

import importlib.util
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from .mesh.geometry import LinearMesh, as_even_rows, as_full_grid, widened

# Evenly spaced samples of viridis (van der Walt and Smith 2015), the colours of all other pictures.
_VIRIDIS = "440154 481769 472a7a 433d84 3d4e8a 355e8d 2e6d8e 297b8e 23898e 1f978b 21a585 2eb37c 46c06f 65cb5e 89d548 b0dd2f d8e219 fde725"  # noqa: E501
_SIDE, _LINE_SIZE = 570, (1100, 260)
_TOP, _BOTTOM, _GAP, _TICK, _BAR = 50, 80, 18, 7, 24
_Panel = tuple[str, str, np.ndarray]  # name, title, values


def save_preview(mesh: LinearMesh, panels: Sequence[_Panel], path: Path) -> bool:
    """False, with nothing written, for any other domain."""
    grid, font = as_full_grid(mesh), _font()
    if font is None or not (grid or mesh.cell_type == "interval") or not all(np.isfinite(p[2]).all() for p in panels):
        return False
    images = [_map(grid, *panel, font) if grid else _line(mesh.points[:, 0], *panel, font) for panel in panels]
    width, height = np.max([image.size for image in images], axis=0).tolist()
    columns = 1 if height < 0.45 * width else min(len(images), 2 if len(images) == 4 else 3)
    sheet = Image.new("RGB", (columns * width, math.ceil(len(images) / columns) * height), "white")
    for index, image in enumerate(images):
        sheet.paste(image, (index % columns * width, index // columns * height))
    sheet.save(path, "PNG", compress_level=1)
    return True


def _font() -> ImageFont.FreeTypeFont | None:
    """Matplotlib's, which has Greek letters. Some distributions keep it elsewhere."""
    package = importlib.util.find_spec("matplotlib")
    try:
        return ImageFont.truetype(
            Path(str(package and package.origin)).with_name("mpl-data") / "fonts/ttf/DejaVuSans.ttf", 21
        )
    except (OSError, ImportError):
        return None


def _map(
    grid: tuple[np.ndarray, np.ndarray, np.ndarray],
    name: str,
    title: str,
    values: np.ndarray,
    font: ImageFont.FreeTypeFont,
) -> Image.Image:
    x, y, nodes = grid
    shape, limits = np.ptp(y) / np.ptp(x), widened(values.min(), values.max())
    shape = shape if 1 / 12 < shape < 12 else float(np.clip(shape, 0.2, 2))  # a thin strip could not be seen to scale
    width = round(_LINE_SIZE[0] if shape < 0.45 else _SIDE / max(1, shape) ** 0.5 if shape < 2 else 800 / shape)
    size = (width, round(width * shape))
    shares = (values[nodes] - limits[0]) / (limits[1] - limits[0])
    pixels = as_even_rows(as_even_rows(shares.T, x, max(size[0], len(x))).T, y, max(size[1], len(y)))[::-1]
    field = Image.fromarray(pixels.astype(np.float32)).resize(size, Image.Resampling.BOX)
    marks = _ticks(*limits, size[1] / 60)
    right = 3 * _GAP + _BAR + round(max(font.getlength(label) for _, label in marks))
    image, draw, (_, top, end, bottom) = _framed(
        _coloured(np.asarray(field)), x[[0, -1]], y[[0, -1]], "y", title, right, font
    )
    image.paste(_coloured(np.tile(np.linspace(1, 0, size[1])[:, None], _BAR)), (end + _GAP, top))
    edge = end + _GAP + _BAR
    draw.rectangle((end + _GAP - 1, top - 1, edge, bottom), outline="black")
    for share, label in marks:
        level = bottom - share * size[1]
        draw.line((edge, level, edge + _TICK, level), "black")
        draw.text((edge + _TICK + 5, level), label, "black", font, "lm")
    return image


def _line(x: np.ndarray, name: str, title: str, values: np.ndarray, font: ImageFont.FreeTypeFont) -> Image.Image:
    (low, high), order, scale = widened(values.min(), values.max()), np.argsort(x), 3  # drawn large, for smooth edges
    limits = (low - (high - low) / 20, high + (high - low) / 20)
    shares = np.column_stack([(x - x.min()) / np.ptp(x), (limits[1] - values) / (limits[1] - limits[0])])[order]
    ink = Image.new("L", (scale * _LINE_SIZE[0], scale * _LINE_SIZE[1]))
    ImageDraw.Draw(ink).line((shares * ink.size).ravel().tolist(), 255, 3 * scale)
    curve = Image.new("RGB", _LINE_SIZE, "white")
    curve.paste("#1f77b4", mask=ink.reduce(scale))
    return _framed(curve, (x.min(), x.max()), limits, name, title, 3 * _GAP, font)[0]


def _framed(
    inside: Image.Image,
    x: Sequence[float] | np.ndarray,
    y: Sequence[float] | np.ndarray,
    y_name: str,
    title: str,
    right: int,
    font: ImageFont.FreeTypeFont,
) -> tuple[Image.Image, ImageDraw.ImageDraw, tuple[int, int, int, int]]:
    """With axes and a title, and the box that it then has."""
    across, up = _ticks(x[0], x[1], inside.width / 110), _ticks(y[0], y[1], inside.height / 80)
    left = 3 * _GAP + round(font.getlength(y_name) + max(font.getlength(label) for _, label in up))
    end, bottom = left + inside.width, _TOP + inside.height
    image = Image.new("RGB", (max(end + right, left + round(font.getlength(title))), bottom + _BOTTOM), "white")
    image.paste(inside, (left, _TOP))
    draw = ImageDraw.Draw(image)
    draw.rectangle((left - 1, _TOP - 1, end, bottom), outline="black")
    for share, label in across:
        place = left + share * inside.width
        draw.line((place, bottom, place, bottom + _TICK), "black")
        draw.text((place, bottom + _TICK + 3), label, "black", font, "ma")
    for share, label in up:
        level = bottom - share * inside.height
        draw.line((left - _TICK, level, left - 1, level), "black")
        draw.text((left - _TICK - 5, level), label, "black", font, "rm")
    draw.text(((left + end) / 2, _TOP - 14), title, "black", font, "ms")
    draw.text(((left + end) / 2, bottom + 42), "x", "black", font, "ma")
    draw.text((_GAP, (_TOP + bottom) / 2), y_name, "black", font, "lm")
    return image, draw, (left, _TOP, end, bottom)


def _ticks(low: float, high: float, most: float) -> list[tuple[float, str]]:
    """Round values, each with its share of the way from `low` to `high`."""
    least = (high - low) / max(most, 2.5)
    power = 10.0 ** math.floor(math.log10(least))
    step = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least)
    values = [count * step for count in range(math.ceil(low / step - 1e-6), math.floor(high / step + 1e-6) + 1)]
    digits = max(4, 2 + math.ceil(math.log10(max(abs(low), abs(high)) / step)))
    return [((value - low) / (high - low), f"{value:.{digits}g}".replace("-", "−")) for value in values]


def _coloured(shares: np.ndarray) -> Image.Image:
    samples = np.frombuffer(bytes.fromhex(_VIRIDIS), np.uint8).reshape(-1, 3)
    palette = [np.interp(np.arange(256), np.linspace(0, 255, len(samples)), channel) for channel in samples.T]
    image = Image.fromarray(np.clip(shares * 256, 0, 255).astype(np.uint8))
    image.putpalette(np.transpose(palette).round().astype(np.uint8).tobytes())
    return image.convert("RGB")
