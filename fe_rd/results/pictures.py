"""The methods that draw a result. Matplotlib is imported only once a picture is drawn."""

import dataclasses
import functools
import itertools
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from ..errors import InputError, located
from ..plot.mesh import sizes
from ..plot.mesh.geometry import LinearMesh, is_surface_in
from ..plot.style import Style, in_greek
from ..store.folder import XDMF, replacing
from .movie import Movie
from .points import at_point, example_point, middle_node, point_text
from .saved_run import SavedRun, by_mesh
from .selection import chosen_frame, chosen_frames
from .styling import StyleKeywords, style_of
from .transects import transect_of

Species = str | Sequence[str] | None
Target = str | os.PathLike[str] | None
Probe = int | Sequence[float] | Mapping[str, float] | None
_NAME = "{}"  # its place in a title


class Pictures(SavedRun):
    """A saved run that can be drawn. Every rank checks the arguments, to get the same errors, and rank 0 draws."""

    @functools.cached_property
    def _skipped(self) -> list[str]:
        """The notes on the pictures that were too large to draw."""
        return []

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
            _shown_range(name, values, look)
        with figures.lettering(look):
            panels = _given(ax) or figures.field_panels(meshes, figures.is_managed(save, show), look)
            for panel, mesh, name, values in zip(panels, meshes, names, fields, strict=True):
                draw_field(panel, mesh, values, name, self._heading(name, index, look), style=look)
            if look.width and not self._mesh.is_interval:
                figures.thin_out(panels, look)
            return _delivered(panels, ax, save, show, look)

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
                panels = _panels(len(names), 1, (8.5, 2.8), ax, save, show, look)
                for panel, name, meshes in zip(panels, names, shapes, strict=True):
                    profiles = np.array([self._values(name, frame) for frame in frames])
                    draw_profiles(panel, meshes, profiles, self.times[frames].tolist(), name, look)
                return _delivered(panels, ax, save, show, look)
            is_managed = figures.is_managed(save, show)
            panels = _given(ax) or figures.strip_panels([each[0] for each in shapes], len(frames), is_managed, look)
            strips = np.reshape(panels, (len(names), len(frames)))
            for strip, name, limits, meshes in zip(strips, names, ranges, shapes, strict=True):
                for panel, frame, mesh in zip(strip, frames, meshes, strict=True):
                    title = self._heading(name, frame, look, is_short=bool(look.width))
                    values = self._values(name, frame)
                    draw_field(panel, mesh, values, name, title, limits, panel is strip[-1], look)
            if ax is None:
                figures.thin_out(panels, look, is_strip=True)
            return _delivered(strips, ax, save, show, look)

    def plot_space_time(
        self,
        species: Species = None,
        *,
        line: Sequence[Sequence[float] | Mapping[str, float]] | None = None,
        ax: Any = None,
        save: Target = None,
        show: bool | None = None,
        **style: Unpack[StyleKeywords],
    ) -> Any:
        """Draw all frames along a line, with time running upwards and a panel for each species.

        Args:
            species: A species, a parameter or an expression, or several. The default is all species.
            line: The line's two ends, with any corners between them. By default it runs along x through the middle,
                or bends if that would leave the domain. On a surface it follows the shortest plane cuts.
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
        look = self._style(style, names, ax, len(names))
        if self._skips("The space-time plot"):
            return None
        on_meshes = {mesh: transect_of(self._on(mesh), line, look) for mesh in by_mesh(self, names)}
        transects = [on_meshes[self._mesh_number(name)] for name in names]
        transect = transects[0]
        if len(self.times) < 2:
            raise InputError("a space-time plot needs two frames or more, and this run has saved only its start.")
        if not self._draws:
            return None
        from ..plot import figures
        from ..plot.history import draw_space_time, draw_transect

        has_map = ax is None and transect.corners is not None and self._mesh.is_flat
        histories = [
            np.array([*map(t.sample, self._frames_of(name))]) for t, name in zip(transects, names, strict=True)
        ]
        for name, history in zip(names, histories, strict=True):
            _shown_range(name, history, look)
        with figures.lettering(look):
            panels = _panels(1, len(names) + has_map, (5.2, 4.2), ax, save, show, look)
            for panel, name, own, history in zip(panels, names, transects, histories, strict=False):
                positions, label = own.positions, own.label
                if self._reader.is_moving:
                    shapes = (self._on(name, frame).points for frame in range(len(self.times)))
                    positions, label = own.carried(shapes)
                are_points = self._on(name).cell_type == "point"
                draw_space_time(panel, positions, self.times, history, name, label, style=look, are_points=are_points)
            if has_map and transect.corners is not None:
                draw_transect(panels.pop(), self._mesh, transect.corners, panels[0].get_xticks(), look)
            return _delivered(panels, ax, save, show, look)

    def plot_series(
        self,
        species: Species = None,
        *,
        probe: Probe = None,
        ax: Any = None,
        save: Target = None,
        show: bool | None = None,
        **style: Unpack[StyleKeywords],
    ) -> Any:
        """Draw each species against time: its mean and range, or its value at a probe.

        Args:
            species: A species, a parameter or an expression, or several. The default is all species. Without a probe,
                integrals may be named too.
            probe: The number of one of the run's probes, from 1, or any point.
            ax: Matplotlib axes to draw on, one for each panel.
            save: A file to write, in any format of Matplotlib's.
            show: Whether to open a window. By default one opens if there is a screen and neither `ax` nor `save`
                is given.
            **style: The look: cmap, limits, labels, units, width in mm, dpi, and more in docs/guides/pictures.md.

        Returns:
            The Matplotlib axes, or an array of them for several panels.
            The value is None on ranks other than 0, and if the mesh is too large to draw.
        """
        names = self._names(species, also=() if probe is not None else self.integrals)
        look = self._style(style, names, ax, len(names))
        is_recorded = {*names} <= {*self.species, *self.integrals} and (probe is None or _is_number(probe))
        if not is_recorded and self._skips("The series" if probe is None else "The series at a point"):
            return None
        values, place = (None, "") if probe is None else self._at_probe(probe, names)
        if not self._draws:
            return None
        from ..plot import figures
        from ..plot.history import draw_series

        with figures.lettering(look):
            panels = _panels(len(names), 1, (7.5, 2.6), ax, save, show, look)
            for index, (panel, name) in enumerate(zip(panels, names, strict=True)):
                if values is not None:
                    draw_series(panel, self.times, values[index], name, style=look)
                    panel.set_title(f"{look.symbol(name)} at {place}")
                elif name in self.integrals and name not in self.species:
                    draw_series(panel, self.times, self.integrals[name], name, style=look)
                else:
                    means, lowest, highest = self._statistics(name, range(len(self.times)))
                    draw_series(panel, self.times, means, name, (lowest, highest), look)
            return _delivered(panels, ax, save, show, look)

    def plot_phase(
        self,
        species: Sequence[str] | None = None,
        *,
        probe: Probe = None,
        ax: Any = None,
        save: Target = None,
        show: bool | None = None,
        **style: Unpack[StyleKeywords],
    ) -> Any:
        """Draw the path of two species at one point, in their phase plane.

        Args:
            species: The two species, parameters or expressions. The default is the first two species.
            probe: The number of one of the run's probes, from 1, or any point. The default is the first probe,
                or without any the middle of the domain.
            ax: Matplotlib axes to draw on.
            save: A file to write, in any format of Matplotlib's.
            show: Whether to open a window. By default one opens if there is a screen and neither `ax` nor `save`
                is given.
            **style: The look: cmap, limits, labels, units, width in mm, dpi, and more in docs/guides/pictures.md.

        Returns:
            The Matplotlib axes.
            The value is None on ranks other than 0, and if the mesh is too large to draw.
        """
        names = self._names(self.species[:2] if species is None else species)
        if len(names) != 2:
            raise InputError(f"a phase plane needs two species, not {len(names)}. Here are: {', '.join(self.species)}.")
        if probe is None and self._probe_count:
            probe = 1
        look = self._style(style, names, ax, 1)
        if not (_is_number(probe) and {*names} <= {*self.species}) and self._skips("The path at a point"):
            return None
        values, place = self._at_probe(
            middle_node(self._on(max(by_mesh(self, names)), 0)._mesh) if probe is None else probe, names
        )
        if not self._draws:
            return None
        from ..plot import figures
        from ..plot.history import draw_path

        with figures.lettering(look):
            (panel,) = _panels(1, 1, (6.0, 4.6), ax, save, show, look)
            draw_path(panel, self.times, values.T, names, look)
            panel.set_title(f"At {place}")
            return _delivered([panel], ax, save, show, look)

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
            panels = _panels(1, len(names), (5.2, 3.8), ax, save, show, look)
            for panel, name, values in zip(panels, names, fields, strict=True):
                meter = meters(self._mesh_number(name))
                draw_spectrum(panel, *meter.power_spectrum(values), self._heading(name, index, look), look)
                if name in look.limits:
                    panel.set_ylim(*look.limits[name])
            return _delivered(panels, ax, save, show, look)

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

    def _names(self, species: Species, also: Any = ()) -> list[str]:
        """Check the names and expressions that the user chose. `also` has further names that are allowed."""
        if species is None:
            return list(self.species)
        given = [species] if isinstance(species, str) else species
        if not np.iterable(given) or not len(given):
            raise InputError(f"{species!r} names no species. Choose from: {', '.join(self.species)}.")
        plain = [*self.species, *also]
        return [name if name in plain else self._quantities.checked(name, also) for name in given]

    def _style(
        self, keywords: Mapping[str, Any], names: Sequence[str], ax: Any, panels: int, shows_fields: bool = False
    ) -> Style:
        """Check the keywords for the look, and that the user's axes suit the picture."""
        style = style_of(self, keywords, names, shows_fields)
        if ax is not None and np.size(ax) != panels:
            raise InputError(f"{panels} panels need as many axes, not {np.size(ax)}. Name one species for fewer.")
        if ax is not None and style.width:
            raise InputError("give ax or width, not both: the axes' own figure has its width already.")
        kinds = [self._on(name).cell_type if shows_fields else "" for name in names]
        in_space = [
            is_surface_in(kind, self._reader.dimension) or (style.shows_whole_solid and kind == self.cell_type)
            for kind in kinds
        ]
        for axes, is_3d in zip(_given(ax), np.repeat(in_space, max(panels // len(names), 1)), strict=False):
            if not hasattr(axes, "transAxes") or (axes.name == "3d") != is_3d:
                example = 'projection="3d"' if is_3d else ""
                raise InputError(f"for this picture, ax takes Matplotlib axes such as figure.add_subplot({example}).")
        return style

    @property
    def _most_nodes(self) -> int:
        return sizes.most_nodes(self._reader.cell_type, self._reader.dimension)

    def _skips(self, picture: str, most: int | None = None) -> bool:
        """Tell whether the mesh is too large, and if so leave a note. An error would end a script after its run."""
        most = most or self._most_nodes
        if self._reader.nodes <= most:
            return False
        self._skipped.append(
            f"{picture} is skipped: it is drawn for up to {most:,} nodes, and this run has {self._reader.nodes:,}. "
            f"Open {XDMF} in ParaView."
        )
        if self._draws:
            print(self._skipped[-1], file=sys.stderr, flush=True)
        return True

    def _title(self, name: str, frame: int) -> str | None:
        """A result whose frames are not times gives them titles of its own."""
        return None

    def _heading(self, name: str, frame: int, style: Style, is_short: bool = False) -> str:
        """Return a frame's title. A short one leaves the name to the colour bar."""
        if name not in self.species and not self._quantities.is_timed(name):
            return style.symbol(name)
        title = in_greek(self._title(_NAME, frame) or "") or f"{_NAME} at {style.equation('t', self.times[frame])}"
        return (title.removeprefix(f"{_NAME} at ") if is_short else title).replace(_NAME, style.symbol(name), 1)

    def _limits(self, name: str, frames: list[int] | slice = slice(None)) -> tuple[float, float]:
        """Return the least and the greatest value of a species over these frames."""
        return self.series[f"{name}_min"][frames].min(), self.series[f"{name}_max"][frames].max()

    def _frames_of(self, name: str) -> Iterator[np.ndarray]:
        return (self._values(name, frame) for frame in range(len(self.times)))

    def _statistics(self, name: str, frames: Sequence[int]) -> np.ndarray:
        """Return the mean, the least and the greatest value at these frames, each over where it is defined."""
        if name in self.species:
            return np.array([self.series[f"{name}_{measure}"][list(frames)] for measure in ("mean", "min", "max")])
        fields = ((np.ma.masked_invalid(self._values(name, k)), self._on(name, k).weights) for k in frames)
        rows = [
            (np.ma.average(each, weights=weights), each.min(), each.max()) if each.count() else (np.nan,) * 3
            for each, weights in fields
        ]
        return np.transpose(rows)

    def _range(self, name: str, frames: Sequence[int], style: Style) -> tuple[float, float]:
        """Return the least and the greatest value over these frames."""
        return _shown_range(name, self._statistics(name, frames)[1:], style)

    def _at_probe(self, probe: Any, names: Sequence[str]) -> tuple[np.ndarray, str]:
        """Return the values at a probe or a point, as names × frames, and the place in words."""
        if isinstance(probe, Mapping) and probe in self._probe_points:
            probe = self._probe_points.index(probe) + 1
        carried = ", carried with the material" * self._reader.is_moving
        if not _is_number(probe):
            places, columns = zip(*(self._at_point(name, probe) for name in names), strict=True)
            return np.array(columns), places[0] + carried
        if not 1 <= probe <= self._probe_count:
            raise InputError(
                f"there is no probe {probe}: this run has {self._probe_count}, numbered from 1. "
                f"Or give a point, such as {example_point(self._mesh)}."
            )
        point = self._probe_points[probe - 1] if probe <= len(self._probe_points) else None
        place = f"probe {probe}, {point_text(point)}" if isinstance(point, list) else f"probe {probe}"
        if isinstance(point, dict):
            place += f", lon {point['lon']:g}, lat {point['lat']:g}"
        own = [self.series.get(f"{name}_probe{probe}", np.empty(0)) for name in names]
        for index, name in enumerate(names):
            if name not in self.species:
                own[index] = self._at_point(name, point)[1]
            elif np.isnan(own[index]).all():
                raise InputError(f"{name} does not live at {place}. Name another species or probe.")
        return np.array(own), place + carried

    def _at_point(self, name: str, point: Any) -> tuple[str, np.ndarray]:
        """Return a point in words, and a quantity there at each frame. It moves with the material, as a probe does."""
        place, sample = at_point(self._on(name, 0), point)
        return place, np.array([sample(values)[0] for values in self._frames_of(name)])

    @property
    def _probe_points(self) -> list[Any]:
        recorded = [probe["point"] for probe in (self._saved_summary or {}).get("probes", [])]
        return recorded or self._case.get("output", {}).get("probes", [])

    @property
    def _probe_count(self) -> int:
        return next(count for count in itertools.count() if f"{self.species[0]}_probe{count + 1}" not in self.series)


def _is_number(probe: object) -> bool:
    return isinstance(probe, int | np.integer)


def _shown_range(name: str, values: np.ndarray, style: Style) -> tuple[float, float]:
    """Return the range of the values that are defined. Refuse a picture that would be blank."""
    if np.isnan(values).all():
        raise InputError(
            f'"{name}" is undefined everywhere. Look for a division by zero, or a root of a negative number.'
        )
    low, high = np.nanmin(values), np.nanmax(values)
    for level in style.levels.get(name, ()):
        if not low <= level < high:
            raise InputError(
                f"isosurface: {name} runs from {low:.4g} to {high:.4g}. Give a level between, not {level:g}."
            )
    if style.levels and not high - low > 1e-9 * max(abs(low), abs(high)):
        raise InputError(f"isosurface: {name} is {low:.4g} everywhere, so it has none. Name another species.")
    return low, high


def _given(ax: Any) -> list[Any]:
    """Return the user's axes as a flat list."""
    return [] if ax is None else list(np.ravel(ax))


def _panels(
    rows: int, columns: int, size: tuple[float, float], ax: Any, save: Target, show: bool | None, style: Style
) -> list[Any]:
    """Return the user's axes, or else a new grid of panels, each of this size in inches."""
    from ..plot import figures

    return _given(ax) or figures.panel_grid(rows, columns, size, figures.is_managed(save, show), style)


def _delivered(panels: Any, ax: Any, save: Target, show: bool | None, style: Style) -> Any:
    """Save or show the panels' figure, and return them as single axes or an array."""
    from ..plot.figures import deliver

    axes = np.squeeze(panels)
    deliver(axes.flat[0].get_figure(), save, show, ax is None, style)
    return axes[()]
