"""Telling an image's labels from its grey edges and noise, and its background from the domain.

A label is a shade that fills patches. Where there are two, or the shades vary smoothly, the domain is what lies beyond
the middle shade, as seen from the shade along the image's edges.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import scipy  # which loads its parts when they are used

from ...errors import InputError
from ...notices import Notice
from ...reading.images import Pixels
from ..remarks import Remark

# tests/meshing/test_images.py holds these. Distances between shades are shares of the image's range.
_COUNTED = 16  # whole numbers up to this one are labels, however thin their patches
_FLAT = 0.08  # the variation within a patch of a noisy image
_ALIKE = 0.15  # two shades of one label
_MOSTLY_GREY = 0.65  # the share of middling shades, among all but the background's, that is more than an edge
_MOST_NOISY_LABELS = 8
_SHADES_LISTED = 12
_PATCH = (1, 3, 3)


@dataclass(frozen=True, eq=False)
class Segments:
    """The domain in an image, as arrays of slices × rows × columns.

    Attributes:
        inside: 1 within the domain and 0 outside it. A grey edge has values between.
        labels: The number of each pixel's region, from 1, and 0 outside. It is None if there are no regions.
        names: The regions' names, in that order.
    """

    inside: np.ndarray
    labels: np.ndarray | None = None
    names: Sequence[str] = ()
    remarks: list[Remark] = field(default_factory=list)


def segmented(pixels: Pixels, wanted: Mapping[str, tuple[int | str, ...]] | None) -> Segments:
    """Find the domain and its regions. `wanted` gives the shades of each region, if the user has listed them."""
    is_gap = ~np.isfinite(pixels.values).all(axis=-1)
    if is_gap.all():
        raise InputError("it has no cell with data.")
    has_gaps = bool(is_gap.any())
    if pixels.opacity is not None:
        is_gap = _normalised(pixels.opacity) <= 0.5
    classes, shades = _classes(pixels.values, is_gap, pixels.is_lossy, is_measured=has_gaps and not wanted)
    if wanted:
        return _listed(pixels, classes, shades, wanted)
    if is_gap.any():
        # A mask of 0 and 1 may have gaps as well.
        kept = [k for k, shade in enumerate(shades) if not has_gaps or len(shades) == 1 or shade.any()]
        if len(kept) > 1 or len(kept) < len(shades):
            return _of_classes(classes, {_name(shades[k]): [k] for k in kept}, is_named=len(kept) > 1)
        return Segments(_normalised(~is_gap if pixels.opacity is None else pixels.opacity))
    if not np.ptp(pixels.values.reshape(-1, pixels.values.shape[-1]), axis=0).any():
        raise InputError("the image has one shade only. Draw the domain dark on light, or light on dark.")
    background = _background(classes, shades)
    if background is not None and len(shades) > 2:
        named = {_name(shade): [k] for k, shade in enumerate(shades) if k != background}
        segments = _of_classes(classes, named)
        return replace(segments, remarks=[f"The background is {_name(shades[background])}, and all else is inside."])
    inside = _normalised(_contrast(pixels.values) if len(shades) <= 2 else _brightness(pixels.values))
    if _rim(inside).mean() >= 0.5:
        inside = 1 - inside
    if len(shades) > 1 and background is None:
        return Segments(inside, remarks=[_unclear(classes, shades, inside)])
    if np.sum(abs(inside - 0.5) < 0.5 - _ALIKE) > _MOSTLY_GREY * np.sum(inside > _ALIKE):
        text = "The image's shades vary smoothly, and it was cut at the middle one. Segment it first, as with Fiji."
        return Segments(inside, remarks=[Notice("unclear_image", text)])
    return Segments(inside)


def _normalised(values: np.ndarray) -> np.ndarray:
    values = values.astype(float)
    return (values - values.min()) / (np.ptp(values) or 1)


def _brightness(colours: np.ndarray) -> np.ndarray:
    return colours @ ([0.299, 0.587, 0.114] if colours.shape[-1] == 3 else [1.0])


def _contrast(values: np.ndarray) -> np.ndarray:
    """Return a grey, or how far a colour is from that of the image's edges, since a blue is as dark as a black."""
    if values.shape[-1] == 1:
        return values[..., 0]
    rim = _rim(values).reshape(-1, 3).astype(float)
    is_plain = np.mean(np.abs(rim - np.median(rim, axis=0)).max(axis=1) <= _ALIKE * np.ptp(values)) > 0.5
    return np.abs(values - np.median(rim, axis=0)).max(axis=-1) if is_plain else _brightness(values)


def _rim(values: np.ndarray) -> np.ndarray:
    return np.concatenate([values[:, 0], values[:, -1], values[:, :, 0], values[:, :, -1]], axis=None)


def _name(shade: np.ndarray) -> str:
    """Name a grey by its number, and a colour as #rrggbb."""
    return f"{shade[0]:.15g}" if len(shade) == 1 else "#" + bytes(np.round(shade).astype(np.uint8)).hex()


def _classes(
    values: np.ndarray, is_gap: np.ndarray, is_lossy: bool, is_measured: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return the index of each pixel's label, or -1 for a gap, and the labels' shades. A smooth image has none."""
    codes = values[..., 0] if values.shape[-1] == 1 else values @ np.array([65536, 256, 1])
    distinct, firsts, inverse = np.unique(codes[~is_gap], return_index=True, return_inverse=True)
    shades = values[~is_gap][firsts].astype(float)
    classes = np.full(is_gap.shape, -1)
    classes[~is_gap] = inverse
    is_counted = values.shape[-1] == 1 and np.isin(distinct, np.arange(_COUNTED + 1)).all()
    if len(shades) <= 2 or (is_counted and not is_lossy):
        return classes, shades
    if is_measured:
        return classes, shades[:0]
    is_core = (scipy.ndimage.minimum_filter(classes, _PATCH) == scipy.ndimage.maximum_filter(classes, _PATCH)) & ~is_gap
    has_core = np.bincount(classes[is_core], minlength=len(shades)) > 0
    scale = np.ptp(shades, axis=0).max()
    is_blend = ~has_core
    if is_blend.sum() <= _COUNTED:
        is_blend[is_blend] = [_is_between(shade, shades[has_core], scale) for shade in shades[is_blend]]
    if is_lossy or is_blend.sum() >= has_core.sum() or _is_smooth(classes, shades):
        return _noisy_classes(np.where(is_gap[..., None], 0, values).astype(np.float32), is_gap, scale)
    if is_blend.any():
        is_edge = is_blend[classes] & ~is_gap
        nearest = scipy.ndimage.distance_transform_edt(is_edge | is_gap, return_distances=False, return_indices=True)
        classes = np.where(is_gap, -1, (np.cumsum(~is_blend) - 1)[classes[tuple(nearest)]])
    return classes, shades[~is_blend]


def _is_between(shade: np.ndarray, others: np.ndarray, scale: float) -> bool:
    """Tell whether a shade could be a blend of two others."""
    others = others[:500]
    away = np.linalg.norm(others - shade, axis=1)
    detours = away[:, None] + away - np.linalg.norm(others[:, None] - others, axis=2)
    return not len(others) or bool(detours.min() < 0.01 * scale)


def _is_smooth(classes: np.ndarray, shades: np.ndarray) -> bool:
    """Tell whether there are many shades, which nearly always meet in the smallest step that there is."""
    pairs = [(classes[:, 1:], classes[:, :-1]), (classes[:, :, 1:], classes[:, :, :-1])]
    steps = np.concatenate([np.abs(shades[a[a != b]] - shades[b[a != b]]).max(axis=1) for a, b in pairs])
    return len(shades) > _COUNTED and bool(np.mean(steps < 2.5 * steps.min()) > 0.8)


def _noisy_classes(values: np.ndarray, is_gap: np.ndarray, scale: float) -> tuple[np.ndarray, np.ndarray]:
    """Find a few labels that noise and blurred edges lie about, as `_classes` returns them."""
    smooth = scipy.ndimage.uniform_filter(values, (*_PATCH, 1))
    spread = scipy.ndimage.maximum_filter(smooth, (*_PATCH, 1)) - scipy.ndimage.minimum_filter(smooth, (*_PATCH, 1))
    is_flat = (spread.max(axis=-1) < _FLAT * scale) & ~is_gap
    nothing = (np.where(is_gap, -1, 0), np.zeros((0, values.shape[-1])))
    shades: list[np.ndarray] = []
    costs = []
    while is_flat.sum() >= np.prod(_PATCH):
        _, bins, counts = np.unique(
            np.round(smooth[is_flat] / (_FLAT * scale)) @ [1, 1e3, 1e6][: values.shape[-1]],
            return_inverse=True,
            return_counts=True,
        )
        shade = np.median(values[is_flat][bins == counts.argmax()], axis=0)
        distances = np.abs(smooth - shade).max(axis=-1) / scale
        is_own = is_flat & (distances < _ALIKE)
        if not is_own.any():
            return nothing
        is_flat &= ~is_own
        is_core = scipy.ndimage.binary_erosion(is_own, np.ones(_PATCH), border_value=1)
        if not is_core.any():  # ringing beside an edge
            continue
        if len(shades) == _MOST_NOISY_LABELS or np.median(distances[is_own]) > _FLAT / 2:
            return nothing
        shades.append(shade)
        # A grey edge goes to a label beside it, and not to a distant one of the same grey.
        remoteness = np.minimum(scipy.ndimage.distance_transform_edt(~is_own), 10)
        costs.append(np.abs(values - shade).max(axis=-1) / scale + _FLAT * remoteness)
    if not shades:
        return nothing
    return np.where(is_gap, -1, np.argmin(costs, axis=0)), np.array(shades, dtype=float)


def _background(classes: np.ndarray, shades: np.ndarray) -> int | None:
    """Return the label along the image's edges, if that is clear: it has them all, or is dark or light and has most."""
    if len(shades) < 2:
        return None
    shares = np.bincount(_rim(classes), minlength=len(shades)) / _rim(classes).size
    label = int(shares.argmax())
    brightness = _brightness(shades)
    is_white = label == brightness.argmax() and (len(shades) == 2 or shades[label].min() > 240)
    least = 0.5 if label == brightness.argmin() else 0.75 if is_white else 0.999
    return label if shares[label] > least else None


def _of_classes(classes: np.ndarray, named: Mapping[str, list[int]], is_named: bool = True) -> Segments:
    """Make the segments whose regions consist of these classes."""
    numbers = np.zeros(classes.max() + 2, dtype=np.int32)  # the last is for the gaps
    for number, members in enumerate(named.values(), start=1):
        numbers[members] = number
    labels = numbers[classes]
    inside = (labels > 0).astype(float)
    return Segments(inside, labels, list(named)) if is_named else Segments(inside)


def _listing(classes: np.ndarray, shades: np.ndarray) -> str:
    counts = np.bincount(classes[classes >= 0], minlength=len(shades))
    entries = [f"{_name(shades[k])} ({counts[k]:,} pixels)" for k in np.argsort(-counts)[:_SHADES_LISTED]]
    return ", ".join([*entries, "…"] if len(shades) > _SHADES_LISTED else entries)


def _unclear(classes: np.ndarray, shades: np.ndarray, inside: np.ndarray) -> Notice:
    """Warn that the background was guessed, and show how to name the labels."""
    taken = [_name(shade) for k, shade in enumerate(shades[:_SHADES_LISTED]) if inside[classes == k].mean() > 0.5]
    # The example leaves out the darkest label, and takes no more than two.
    names = [_name(shades[k]) for k in np.argsort(_brightness(shades))[1:3]]
    values = [f'"{name}"' if name.startswith("#") else name for name in names]
    example = ", ".join(f"{key} = {value}" for key, value in zip("ab", values, strict=False))
    return Notice(
        "unclear_image",
        f"The image has no clear background, and {' and '.join(taken)} was taken for the domain. Its labels are "
        f"{_listing(classes, shades)}. List those that are inside, as in [domain] labels = {{ {example} }}.",
    )


def _listed(
    pixels: Pixels, classes: np.ndarray, shades: np.ndarray, wanted: Mapping[str, tuple[int | str, ...]]
) -> Segments:
    """Make the regions that the user has listed. A shade that the file holds exactly is taken as it is."""
    is_exact = len(shades) and np.array_equal(shades[classes[classes >= 0]], pixels.values[classes >= 0])
    tolerance = 0 if is_exact else _FLAT * np.ptp(pixels.values[classes >= 0].astype(float))
    labels = np.zeros(classes.shape, dtype=np.int32)
    for number, (name, keys) in enumerate(wanted.items(), start=1):
        for key in keys:
            shade = np.array(list(bytes.fromhex(key[1:])) if isinstance(key, str) else [key], dtype=float)
            is_own = (pixels.values == shade).all(axis=-1) & (classes >= 0)
            distances = np.abs(shades - shade).max(axis=1)
            if pixels.indices is not None and isinstance(key, int) and not is_own.any():
                is_own = pixels.indices == key
            elif not is_exact and len(shades) and distances.min() <= (tolerance if pixels.is_lossy else 0):
                is_own = classes == distances.argmin()
            if not is_own.any():
                known = f"Its labels are {_listing(classes, shades)}" if len(shades) else "Its shades vary smoothly"
                raise InputError(f'it has no label {key} for "{name}". {known}.')
            if labels[is_own].any():
                raise InputError(f"labels lists {key} twice.")
            labels[is_own] = number
    return Segments((labels > 0).astype(float), labels, list(wanted))
