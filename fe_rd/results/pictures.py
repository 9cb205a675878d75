"""The methods that draw a result. Matplotlib is imported only once a picture is drawn."""

import functools
import itertools
import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, located
from ..parallel import launched_rank
from ..plot.mesh import sizes
from ..plot.mesh.geometry import is_surface_in
from ..store.folder import XDMF, replacing
from .points import along_line, at_point, example_point, middle_node, point_text
from .saved_run import SavedRun
from .selection import chosen_frame, chosen_frames, chosen_name

Species = str | Sequence[str] | None
Target = str | os.PathLike[str] | None
Probe = int | Sequence[float] | Mapping[str, float] | None


class Pictures(SavedRun):
    """A saved run that can be drawn. Every rank checks the arguments, to get the same errors, and rank 0 draws."""

    @functools.cached_property
    def _draws(self) -> bool:
        """Whether this process draws. A run on a communicator of its own sets this."""
        return not launched_rank()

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
    ) -> Any:
        """Draw one frame, with a panel for each species.

        Args:
            species: A name, or several. The default is all species.
            frame: The frame's number, from 0, or from -1 backwards. The default is the last.
            time: A time, to draw the nearest frame instead.
            ax: Matplotlib axes to draw on, one for each panel. A surface needs `projection="3d"`.
            save: A file to write, in any format of Matplotlib's.
            show: Whether to open a window. By default one opens if there is a screen and neither `ax` nor `save`
                is given.

        Returns:
            The Matplotlib axes, or an array of them for several panels.
            The value is None on ranks other than 0, and if the mesh is too large to draw.
        """
        names = self._names(species)
        index = chosen_frame(self.times, frame, time)
        if not self._is_to_draw(ax, len(names), shows_fields=True) or self._skips("The frame"):
            return None
        from ..plot import figures
        from ..plot.fields import draw_field

        panels = _given(ax) or figures.field_panels(self._mesh, len(names), figures.is_managed(save, show))
        for panel, name in zip(panels, names, strict=True):
            draw_field(panel, self._mesh, self[name][index], name, self._title(name, index))
        return _delivered(panels, ax, save, show)

    def plot_snapshots(
        self,
        species: Species = None,
        *,
        count: int | None = None,
        times: Sequence[float] | None = None,
        ax: Any = None,
        save: Target = None,
        show: bool | None = None,
    ) -> Any:
        """Draw a strip of frames, with one colour scale for each species.

        On an interval, a species' profiles share one panel.

        Args:
            species: A name, or several. The default is all species.
            count: The number of frames, spread from the first to the last. The default is 5.
            times: Times, to draw the nearest frames instead.
            ax: Matplotlib axes to draw on, one for each panel. A surface needs `projection="3d"`.
            save: A file to write, in any format of Matplotlib's.
            show: Whether to open a window. By default one opens if there is a screen and neither `ax` nor `save`
                is given.

        Returns:
            The Matplotlib axes, as species × frames without any dimension of length 1.
            The value is None on ranks other than 0, and if the mesh is too large to draw.
        """
        names = self._names(species)
        frames = chosen_frames(self.times, count, times)
        is_line = self._reader.cell_type == "interval"
        needed = len(names) * (1 if is_line else len(frames))
        if not self._is_to_draw(ax, needed, shows_fields=True) or self._skips("The strip"):
            return None
        from ..plot import figures
        from ..plot.fields import draw_field
        from ..plot.history import draw_profiles

        if is_line:
            panels = _panels(len(names), 1, (8.5, 2.8), ax, save, show)
            for panel, name in zip(panels, names, strict=True):
                draw_profiles(panel, self.points[:, 0], self[name][frames], self.times[frames].tolist(), name)
            return _delivered(panels, ax, save, show)
        panels = _given(ax) or figures.strip_panels(self._mesh, len(names), len(frames), figures.is_managed(save, show))
        strips = np.reshape(panels, (len(names), len(frames)))
        for strip, name in zip(strips, names, strict=True):
            limits = self._limits(name, frames)
            for panel, frame in zip(strip, frames, strict=True):
                title = self._title(name, frame)
                draw_field(panel, self._mesh, self[name][frame], name, title, limits, has_bar=panel is strip[-1])
                if ax is None and panel.name != "3d":
                    panel.label_outer()
        return _delivered(strips, ax, save, show)

    def plot_space_time(
        self,
        species: Species = None,
        *,
        line: Sequence[Sequence[float]] | None = None,
        ax: Any = None,
        save: Target = None,
        show: bool | None = None,
    ) -> Any:
        """Draw all frames along a line, with time running upwards and a panel for each species.

        Args:
            species: A name, or several. The default is all species.
            line: The line's two ends. By default it runs along x, through the middle. On a surface it is the
                shortest plane cut between the ends.
            ax: Matplotlib axes to draw on, one for each panel.
            save: A file to write, in any format of Matplotlib's.
            show: Whether to open a window. By default one opens if there is a screen and neither `ax` nor `save`
                is given.

        Returns:
            The Matplotlib axes, or an array of them for several panels.
            The value is None on ranks other than 0, and if the mesh is too large to draw.
        """
        names = self._names(species)
        if self._skips("The space-time plot"):
            return None
        positions, label, sample = along_line(self._mesh, line)
        if len(self.times) < 2:
            raise InputError("a space-time plot needs two frames or more, and this run has saved only its start.")
        if not self._is_to_draw(ax, len(names)):
            return None
        from ..plot.history import draw_space_time

        panels = _panels(1, len(names), (5.2, 4.2), ax, save, show)
        for panel, name in zip(panels, names, strict=True):
            draw_space_time(panel, positions, self.times, np.array([*map(sample, self[name])]), name, label)
        return _delivered(panels, ax, save, show)

    def plot_series(
        self,
        species: Species = None,
        *,
        probe: Probe = None,
        ax: Any = None,
        save: Target = None,
        show: bool | None = None,
    ) -> Any:
        """Draw each species against time: its mean and range, or its value at a probe.

        Args:
            species: A name, or several. The default is all species. Without a probe, integrals may be named too.
            probe: The number of one of the run's probes, from 1, or any point.
            ax: Matplotlib axes to draw on, one for each panel.
            save: A file to write, in any format of Matplotlib's.
            show: Whether to open a window. By default one opens if there is a screen and neither `ax` nor `save`
                is given.

        Returns:
            The Matplotlib axes, or an array of them for several panels.
            The value is None on ranks other than 0, and if the mesh is too large to draw.
        """
        names = self._names(species, also=() if probe is not None else self.integrals)
        if probe is not None and not _is_number(probe) and self._skips("The series at a point"):
            return None
        values, place = (None, "") if probe is None else self._at_probe(probe, names)
        if not self._is_to_draw(ax, len(names)):
            return None
        from ..plot.history import draw_series

        panels = _panels(len(names), 1, (7.5, 2.6), ax, save, show)
        for index, (panel, name) in enumerate(zip(panels, names, strict=True)):
            if values is not None:
                draw_series(panel, self.times, values[index], name)
                panel.set_title(f"{name} at {place}")
            elif name in self.species:
                band = self.series[f"{name}_min"], self.series[f"{name}_max"]
                draw_series(panel, self.times, self.series[f"{name}_mean"], name, band)
            else:
                draw_series(panel, self.times, self.integrals[name], name)
        return _delivered(panels, ax, save, show)

    def plot_phase(
        self,
        species: Sequence[str] | None = None,
        *,
        probe: Probe = None,
        ax: Any = None,
        save: Target = None,
        show: bool | None = None,
    ) -> Any:
        """Draw the path of two species at one point, in their phase plane.

        Args:
            species: The two names. The default is the first two species.
            probe: The number of one of the run's probes, from 1, or any point. The default is the first probe,
                or without any the middle of the domain.
            ax: Matplotlib axes to draw on.
            save: A file to write, in any format of Matplotlib's.
            show: Whether to open a window. By default one opens if there is a screen and neither `ax` nor `save`
                is given.

        Returns:
            The Matplotlib axes.
            The value is None on ranks other than 0, and if the mesh is too large to draw.
        """
        names = self._names(self.species[:2] if species is None else species)
        if len(names) != 2:
            raise InputError(f"a phase plane needs two species, not {len(names)}. Here are: {', '.join(self.species)}.")
        if probe is None and self._probe_count:
            probe = 1
        if not _is_number(probe) and self._skips("The path at a point"):
            return None
        values, place = self._at_probe(middle_node(self._mesh) if probe is None else probe, names)
        if not self._is_to_draw(ax, 1):
            return None
        from ..plot.history import draw_path

        (panel,) = _panels(1, 1, (6.0, 4.6), ax, save, show)
        draw_path(panel, self.times, values.T, names)
        panel.set_title(f"At {place}")
        return _delivered([panel], ax, save, show)

    def plot_spectrum(
        self,
        species: Species = None,
        *,
        frame: int | None = None,
        time: float | None = None,
        ax: Any = None,
        save: Target = None,
        show: bool | None = None,
    ) -> Any:
        """Draw how one frame's variance is spread over the wavenumbers k = 2π/wavelength.

        Args:
            species: A name, or several. The default is all species.
            frame: The frame's number, from 0, or from -1 backwards. The default is the last.
            time: A time, to draw the nearest frame instead.
            ax: Matplotlib axes to draw on, one for each panel.
            save: A file to write, in any format of Matplotlib's.
            show: Whether to open a window. By default one opens if there is a screen and neither `ax` nor `save`
                is given.

        Returns:
            The Matplotlib axes, or an array of them for several panels.
            The value is None on ranks other than 0, and if the mesh is too large to draw.
        """
        names = self._names(species)
        index = chosen_frame(self.times, frame, time)
        from ..patterns.measure import MOST_NODES

        if not self._is_to_draw(ax, len(names)) or self._skips("The spectrum", MOST_NODES):
            return None
        from ..plot.spectrum import draw_spectrum

        panels = _panels(1, len(names), (5.2, 3.8), ax, save, show)
        meter = self._pattern_meter()
        for panel, name in zip(panels, names, strict=True):
            k, power = meter.power_spectrum(self[name][index])
            draw_spectrum(panel, k, power, self._title(name, index))
        return _delivered(panels, ax, save, show)

    def save_movie(self, path: str | os.PathLike[str], species: Species = None, *, fps: float = 10) -> None:
        """Write all frames as a movie, with one colour scale for each species.

        Args:
            path: The file to write, which ends in .gif or .mp4. An MP4 needs the program ffmpeg.
            species: A name, or several. The default is all species.
            fps: The frames shown in a second.
        """
        from ..plot import figures, movie
        from ..plot.fields import draw_field
        from ..problem import checks

        names = self._names(species)
        target = Path(path).expanduser()
        with located("fps"):
            fps = checks.positive(fps)
        write = movie.writer_for(target, fps)
        if not self._draws or self._skips("The movie"):
            return
        panels = figures.field_panels(self._mesh, len(names), is_managed=False)
        views = [
            (name, draw_field(panel, self._mesh, self[name][-1], name, self._title(name, -1), self._limits(name)))
            for panel, name in zip(panels, names, strict=True)
        ]

        def show_frame(frame: int) -> None:
            for name, show in views:
                show(self[name][frame], self._title(name, frame))

        target.parent.mkdir(parents=True, exist_ok=True)
        with replacing(target) as draft:
            write(movie.images_of(panels[0].figure, show_frame, len(self.times)), draft, fps)

    def _names(self, species: Species, also: Any = ()) -> list[str]:
        """Check the names that the user chose. `also` has names that are allowed besides the species."""
        if species is None:
            return list(self.species)
        given = [species] if isinstance(species, str) else species
        if not np.iterable(given) or not len(given):
            raise InputError(f"{species!r} names no species. Choose from: {', '.join(self.species)}.")
        return [chosen_name(name, [*self.species, *also]) for name in given]

    def _is_to_draw(self, ax: Any, panels: int, shows_fields: bool = False) -> bool:
        """Check that the user's axes suit the picture, and tell whether this rank draws it."""
        if ax is not None and np.size(ax) != panels:
            raise InputError(f"{panels} panels need as many axes, not {np.size(ax)}. Name one species for fewer.")
        is_3d = shows_fields and is_surface_in(self._reader.cell_type, self._reader.dimension)
        if any(not hasattr(each, "transAxes") or (each.name == "3d") != is_3d for each in _given(ax)):
            example = 'projection="3d"' if is_3d else ""
            raise InputError(f"for this picture, ax takes Matplotlib axes such as figure.add_subplot({example}).")
        return self._draws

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

    def _title(self, name: str, frame: int) -> str:
        return f"{name} at t = {self.times[frame]:g}"

    def _limits(self, name: str, frames: list[int] | slice = slice(None)) -> tuple[float, float]:
        """Return the least and the greatest value of a species over these frames."""
        return self.series[f"{name}_min"][frames].min(), self.series[f"{name}_max"][frames].max()

    def _at_probe(self, probe: Any, names: Sequence[str]) -> tuple[np.ndarray, str]:
        """Return the values at a probe or a point, as species × frames, and the place in words."""
        if isinstance(probe, Mapping):
            probe = self._geographic_probe(probe)
        if not _is_number(probe):
            place, sample = at_point(self._mesh, probe)
            return np.array([[sample(frame)[0] for frame in self[name]] for name in names]), place
        if not 1 <= probe <= self._probe_count:
            raise InputError(
                f"there is no probe {probe}: this run has {self._probe_count}, numbered from 1. "
                f"Or give a point, such as {example_point(self._mesh)}."
            )
        point = self._probe_points[probe - 1] if probe <= len(self._probe_points) else None
        place = f"probe {probe}, {point_text(point)}" if isinstance(point, list) else f"probe {probe}"
        if isinstance(point, dict):
            place += f", lon {point['lon']:g}, lat {point['lat']:g}"
        return np.array([self.series[f"{name}_probe{probe}"] for name in names]), place

    def _geographic_probe(self, place: Mapping[str, float]) -> int:
        """Return the number of the run's probe at a longitude and latitude."""
        if place in self._probe_points:
            return self._probe_points.index(place) + 1
        raise InputError(
            f"this run has no probe at {dict(place)}. Give its own, or a point such as {example_point(self._mesh)}."
        )

    @property
    def _probe_points(self) -> list[Any]:
        return [probe["point"] for probe in self._saved_summary["probes"]] if self._saved_summary else []

    @property
    def _probe_count(self) -> int:
        return next(count for count in itertools.count() if f"{self.species[0]}_probe{count + 1}" not in self.series)


def _is_number(probe: object) -> bool:
    return isinstance(probe, int | np.integer)


def _given(ax: Any) -> list[Any]:
    """Return the user's axes as a flat list."""
    return [] if ax is None else list(np.ravel(ax))


def _panels(rows: int, columns: int, size: tuple[float, float], ax: Any, save: Target, show: bool | None) -> list[Any]:
    """Return the user's axes, or else a new grid of panels, each of this size in inches."""
    from ..plot import figures

    return _given(ax) or figures.panel_grid(rows, columns, size, figures.is_managed(save, show))


def _delivered(panels: Any, ax: Any, save: Target, show: bool | None) -> Any:
    """Save or show the panels' figure, and return them as single axes or an array."""
    from ..plot.figures import deliver

    axes = np.squeeze(panels)
    deliver(axes.flat[0].get_figure(), save, show, is_ours=ax is None)
    return axes[()]
