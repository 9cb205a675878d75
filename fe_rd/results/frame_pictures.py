"""The methods that draw the frames of a result: fields, strips, spectra and movies."""

import dataclasses
import functools
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from ..errors import InputError, located
from ..plot.mesh.geometry import LinearMesh
from ..plot.style import Style, in_greek
from ..store.folder import replacing
from .drawing import Drawable, Species, Target, delivered, given_axes, panels_for, shown_range
from .movie import Movie
from .saved_run import by_mesh
from .selection import chosen_frame, chosen_frames
from .styling import StyleKeywords, style_of

_NAME = "{}"  # its place in a title


class FramePictures(Drawable):
    """A saved run whose frames can be drawn."""

    def plot(
        self,
        species: Species = None,
        *,
        frame: int | None = None,
        time: float | None = None,
        ax: Any = None,
        save: Target = None,
        show: bool | None = None,
        **style: Unpack[StyleKeywords],
    ) -> Any:
        """Draw one frame, with a panel for each species.

        Args:
            species: A species, a parameter or an expression, or several. The default is all species.
            frame: The frame's number, from 0, or from -1 backwards. The default is the last.
            time: A time, to draw the nearest frame instead.
            ax: Matplotlib axes to draw on, one for each panel. A view in space needs `projection="3d"`.
            save: A file to write, in any format of Matplotlib's.
            show: Whether to open a window. By default one opens if there is a screen and neither `ax` nor `save`
                is given.
            **style: The look: cmap, limits, labels, units, width in mm, dpi, and more in docs/guides/pictures.md.

        Returns:
            The Matplotlib axes, or an array of them for several panels.
            The value is None on ranks other than 0, and if the mesh is too large to draw.
        """
        names = self._names(species)
        index = chosen_frame(self.times, frame, time)
        look = self._style(style, names, ax, len(names), shows_fields=True)
        if not self._draws or self._skips("The frame"):
            return None
        from ..plot import figures
        from ..plot.fields import draw_field

        fields = [self._values(name, index) for name in names]
        meshes = [each[0] for each in self._shapes(names, [index])]
        for name, values in zip(names, fields, strict=True):
            shown_range(name, values, look)
        with figures.lettering(look):
            panels = given_axes(ax) or figures.field_panels(meshes, figures.is_managed(save, show), look)
            for panel, mesh, name, values in zip(panels, meshes, names, fields, strict=True):
                draw_field(panel, mesh, values, name, self._heading(name, index, look), style=look)
            if look.width and not self._mesh.is_interval:
                figures.thin_out(panels, look)
            return delivered(panels, ax, save, show, look)

    def plot_snapshots(
        self,
        species: Species = None,
        *,
        count: int | None = None,
        times: Sequence[float] | None = None,
        ax: Any = None,
        save: Target = None,
        show: bool | None = None,
        **style: Unpack[StyleKeywords],
    ) -> Any:
        """Draw a strip of frames, with one colour scale for each species.

        On an interval, a species' profiles share one panel.

        Args:
            species: A species, a parameter or an expression, or several. The default is all species.
            count: The number of frames, spread from the first to the last. The default is 5.
            times: Times, to draw the nearest frames instead.
            ax: Matplotlib axes to draw on, one for each panel. A view in space needs `projection="3d"`.
            save: A file to write, in any format of Matplotlib's.
            show: Whether to open a window. By default one opens if there is a screen and neither `ax` nor `save`
                is given.
            **style: The look: cmap, limits, labels, units, width in mm, dpi, and more in docs/guides/pictures.md.

        Returns:
            The Matplotlib axes, as species × frames without any dimension of length 1.
            The value is None on ranks other than 0, and if the mesh is too large to draw.
        """
        names = self._names(species)
        frames = chosen_frames(self.times, count, times)
        is_line = self._reader.dimension == 1
        needed = len(names) * (1 if is_line else len(frames))
        look = self._style(style, names, ax, needed, shows_fields=True)
        if not self._draws or self._skips("The strip"):
            return None
        from ..plot import figures
        from ..plot.fields import draw_field
        from ..plot.history import draw_profiles

        ranges = [self._range(name, frames, look) for name in names]
        shapes = self._shapes(names, frames)
        with figures.lettering(look):
            if is_line:
                panels = panels_for(len(names), 1, (8.5, 2.8), ax, save, show, look)
                for panel, name, meshes in zip(panels, names, shapes, strict=True):
                    profiles = np.array([self._values(name, frame) for frame in frames])
                    draw_profiles(panel, meshes, profiles, self.times[frames].tolist(), name, look)
                return delivered(panels, ax, save, show, look)
            is_managed = figures.is_managed(save, show)
            panels = given_axes(ax) or figures.strip_panels([each[0] for each in shapes], len(frames), is_managed, look)
            strips = np.reshape(panels, (len(names), len(frames)))
            for strip, name, limits, meshes in zip(strips, names, ranges, shapes, strict=True):
                for panel, frame, mesh in zip(strip, frames, meshes, strict=True):
                    title = self._heading(name, frame, look, is_short=bool(look.width))
                    values = self._values(name, frame)
                    draw_field(panel, mesh, values, name, title, limits, panel is strip[-1], look)
            if ax is None:
                figures.thin_out(panels, look, is_strip=True)
            return delivered(strips, ax, save, show, look)

    def plot_spectrum(
        self,
        species: Species = None,
        *,
        frame: int | None = None,
        time: float | None = None,
        ax: Any = None,
        save: Target = None,
        show: bool | None = None,
        **style: Unpack[StyleKeywords],
    ) -> Any:
        """Draw how one frame's variance is spread over the wavenumbers k = 2π/wavelength.

        Args:
            species: A species, a parameter or an expression, or several. The default is all species.
            frame: The frame's number, from 0, or from -1 backwards. The default is the last.
            time: A time, to draw the nearest frame instead.
            ax: Matplotlib axes to draw on, one for each panel.
            save: A file to write, in any format of Matplotlib's.
            show: Whether to open a window. By default one opens if there is a screen and neither `ax` nor `save`
                is given.
            **style: The look: cmap, limits, labels, units, width in mm, dpi, and more in docs/guides/pictures.md.

        Returns:
            The Matplotlib axes, or an array of them for several panels.
            The value is None on ranks other than 0, and if the mesh is too large to draw.
        """
        names = self._names(species)
        index = chosen_frame(self.times, frame, time)
        from ..patterns.measure import MOST_NODES

        look = self._style(style, names, ax, len(names))
        if not self._draws or self._skips("The spectrum", MOST_NODES):
            return None
        from ..plot import figures
        from ..plot.spectrum import draw_spectrum

        fields = [self._values(name, index) for name in names]
        for name, values in zip(names, fields, strict=True):
            if np.isnan(values).any():
                raise InputError(f'"{name}" is undefined at some nodes, so it has no spectrum.')
            if self._on(name).cell_type == "point":
                raise InputError(f'"{name}" lives at points, so it has no spectrum. Name another species.')
        meters = functools.cache(lambda mesh: self._on(mesh, index)._pattern_meter())
        with figures.lettering(look):
            panels = panels_for(1, len(names), (5.2, 3.8), ax, save, show, look)
            for panel, name, values in zip(panels, names, fields, strict=True):
                meter = meters(self._mesh_number(name))
                draw_spectrum(panel, *meter.power_spectrum(values), self._heading(name, index, look), look)
                if name in look.limits:
                    panel.set_ylim(*look.limits[name])
            return delivered(panels, ax, save, show, look)

    def save_movie(
        self, path: str | os.PathLike[str], species: Species = None, *, fps: float = 10, **style: Unpack[StyleKeywords]
    ) -> Movie:
        """Write all frames as a movie, with one colour scale for each species.

        Args:
            path: The file to write, which ends in .gif or .mp4. An MP4 needs the program ffmpeg.
            species: A species, a parameter or an expression, or several. The default is all species.
            fps: The frames shown in a second.
            **style: The look: cmap, limits, labels, units, width in mm, dpi, and more in docs/guides/pictures.md.

        Returns:
            The movie, which serves as its path, and plays in a notebook.
        """
        from ..plot import figures, movie
        from ..plot.fields import draw_field
        from ..problem import checks

        names = self._names(species)
        target = Path(path).expanduser()
        with located("fps"):
            fps = checks.positive(fps)
        look = self._style(style, names, None, len(names), shows_fields=True)
        write = movie.writer_for(target, fps, names, look)
        if not self._draws or self._skips("The movie"):
            return Movie(target)
        ranges = [self._range(name, range(len(self.times)), look) for name in names]

        frames = range(len(self.times))
        window = self._window(names, frames)

        def drawn(frame: int, is_again: bool = False) -> list[Any]:
            meshes = [self._shape(name, frame, window) for name in names]
            views = []
            for panel, mesh, name, ends in zip(panels, meshes, names, ranges, strict=True):
                title, has_bar = self._heading(name, frame, look), not (is_again and panel.name == "3d")
                views.append(draw_field(panel, mesh, self._values(name, frame), name, title, ends, has_bar, look))
            if look.width and not self._mesh.is_interval:
                figures.thin_out(panels, look)
            return views

        def show_frame(frame: int) -> None:
            if self._reader.is_moving:
                for panel in panels:
                    panel.clear()  # with its colour bar, unless that has axes of its own, as beside a view in space
                drawn(frame, is_again=True)
                return
            for name, show in zip(names, views, strict=True):
                show(self._values(name, frame), self._heading(name, frame, look))

        target.parent.mkdir(parents=True, exist_ok=True)
        with figures.lettering(look), replacing(target) as draft:
            last = [self._shape(name, -1, window) for name in names]
            panels = figures.field_panels(last, False, look)
            views = drawn(-1)
            write(movie.images_of(panels[0].figure, show_frame, len(self.times), look), draft, fps)
        return Movie(target)

    def _save_preview(self, path: Path) -> None:
        """Save what `plot` would, in the quickest way."""
        if self._mesh.is_interval or self._mesh.is_surface or self._mesh.is_curve or any(by_mesh(self, self.species)):
            self.plot(save=path)
            return
        from ..plot.plain.preview import Field, save_preview

        look = style_of(self, {}, self.species, shows_fields=True)
        fields = (Field(self[name][-1], self._heading(name, -1, look), look.label(name)) for name in self.species)
        save_preview(path, self._mesh, fields, look)

    def _window(self, names: Sequence[str], frames: Sequence[int]) -> np.ndarray | None:
        """Return the corners that hold these quantities' shapes at these frames, and on a line all the line."""
        meshes = [*by_mesh(self, names)]
        shown = frames if self._reader.is_moving else frames[:1]
        if self._reader.dimension == 1 and any(meshes):
            meshes = [0]
        elif len(meshes) == len(shown) == 1:
            return None
        bounds = np.array([self._on(mesh, frame)._mesh.bounds for mesh in meshes for frame in shown])
        return np.array([bounds[:, 0].min(axis=0), bounds[:, 1].max(axis=0)])

    def _shape(self, name: str, frame: int, window: np.ndarray | None) -> LinearMesh:
        mesh = self._on(name, frame)._mesh
        return mesh if window is None else dataclasses.replace(mesh, window=window)

    def _shapes(self, names: Sequence[str], frames: Sequence[int]) -> list[list[LinearMesh]]:
        """Return each quantity's mesh at each frame, all to one scale."""
        window = self._window(names, frames)
        return [[self._shape(name, frame, window) for frame in frames] for name in names]

    def _heading(self, name: str, frame: int, style: Style, is_short: bool = False) -> str:
        """Return a frame's title. A short one leaves the name to the colour bar."""
        if name not in self.species and not self._quantities.is_timed(name):
            return style.symbol(name)
        title = in_greek(self._title(_NAME, frame) or "") or f"{_NAME} at {style.equation('t', self.times[frame])}"
        return (title.removeprefix(f"{_NAME} at ") if is_short else title).replace(_NAME, style.symbol(name), 1)

    def _title(self, name: str, frame: int) -> str | None:
        """A result whose frames are not times gives them titles of its own."""
        return None

    def _range(self, name: str, frames: Sequence[int], style: Style) -> tuple[float, float]:
        """Return the least and the greatest value over these frames."""
        return shown_range(name, self._statistics(name, frames)[1:], style)
