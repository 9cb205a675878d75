"""The pictures of a result. Matplotlib is imported only once one is drawn."""

from __future__ import annotations

import functools
import itertools
import os
import sys
from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError, located
from ..plot.mesh import sizes
from ..plot.mesh.geometry import LinearMesh, is_surface_in
from ..store.folder import XDMF, replacing
from ..store.xdmf import CELLS
from .points import along_line, at_point, example_point, middle_node, point_text
from .selection import chosen_frame, chosen_frames, chosen_name

if TYPE_CHECKING:
    from ..store.frame_reader import FrameReader, Frames

Species = str | Sequence[str] | None
Target = str | os.PathLike[str] | None
Probe = int | Sequence[float] | None


class Pictures(ABC):
    """Every rank checks the arguments, so that all get the same errors; then rank 0 draws."""

    species: tuple[str, ...]
    times: np.ndarray
    series: dict[str, np.ndarray]
    integrals: dict[str, np.ndarray]
    _saved_summary: dict[str, Any] | None
    _reader: FrameReader
    _draws: bool
    _skipped: list[str]

    @property
    @abstractmethod
    def points(self) -> np.ndarray: ...

    @property
    @abstractmethod
    def weights(self) -> np.ndarray: ...

    @abstractmethod
    def __getitem__(self, species: str) -> Frames: ...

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
        """Draw one frame, with a panel for each species: the last, or that numbered `frame`, or that nearest `time`.

        Gives the Matplotlib axes: one for a single panel, else an array. `ax` takes axes to draw on, and
        `save` a file to write. With neither, a window opens if there is a screen, unless `show=False`.
        Under MPI only rank 0 draws, and the others give None.
        """
        names, index = self._names(species), chosen_frame(self.times, frame, time)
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
        """A strip of `count` frames, or of those nearest `times`, with one colour scale for each species.

        The axes are species × frames. On an interval, a species' profiles share one panel.
        """
        names, frames = self._names(species), chosen_frames(self.times, count, times)
        is_line = self._reader.cell_type == "interval"
        needed = len(names) * (1 if is_line else len(frames))
        if not self._is_to_draw(ax, needed, shows_fields=True) or self._skips("The strip"):
            return None
        from ..plot import figures
        from ..plot.fields import draw_field
        from ..plot.history import draw_profiles

        is_managed = figures.is_managed(save, show)
        if is_line:
            panels = _given(ax) or figures.panel_grid(len(names), 1, (8.5, 2.8), is_managed)
            for panel, name in zip(panels, names, strict=True):
                draw_profiles(panel, self.points[:, 0], self[name][frames], self.times[frames].tolist(), name)
            return _delivered(panels, ax, save, show)
        panels = _given(ax) or figures.strip_panels(self._mesh, len(names), len(frames), is_managed)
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
        """All frames along the `line` between two points; by default along x, through the middle.

        On a surface the line is the shortest plane cut between the points.
        """
        names = self._names(species)
        if self._skips("The space-time plot"):
            return None
        positions, along, on_line = along_line(self._mesh, line)
        if len(self.times) < 2:
            raise InputError("a space-time plot needs two frames or more, and this run has saved only its start.")
        if not self._is_to_draw(ax, len(names)):
            return None
        from ..plot import figures
        from ..plot.history import draw_space_time

        panels = _given(ax) or figures.panel_grid(1, len(names), (5.2, 4.2), figures.is_managed(save, show))
        for panel, name in zip(panels, names, strict=True):
            draw_space_time(panel, positions, self.times, np.array([*map(on_line, self[name])]), name, along)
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
        """Each species against time: its mean and range, or its value at a `probe`. Integrals may be named too.

        A probe is the number of one of the run's, from 1, or any point.
        """
        names = self._names(species, also=() if probe is not None else self.integrals)
        if probe is not None and not _is_number(probe) and self._skips("The series at a point"):
            return None
        values, place = (None, "") if probe is None else self._at_probe(probe, names)
        if not self._is_to_draw(ax, len(names)):
            return None
        from ..plot import figures
        from ..plot.history import draw_series

        panels = _given(ax) or figures.panel_grid(len(names), 1, (7.5, 2.6), figures.is_managed(save, show))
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
        """The path of two species, by default the first two, at a `probe`: by default the first, or the middle."""
        names = self._names(self.species[:2] if species is None else species)
        if len(names) != 2:
            raise InputError(f"a phase plane needs two species, not {len(names)}. Here are: {', '.join(self.species)}.")
        probe = 1 if probe is None and self._probe_count else probe
        if not _is_number(probe) and self._skips("The path at a point"):
            return None
        values, place = self._at_probe(middle_node(self._mesh) if probe is None else probe, names)
        if not self._is_to_draw(ax, 1):
            return None
        from ..plot import figures
        from ..plot.history import draw_path

        (panel,) = _given(ax) or figures.panel_grid(1, 1, (6.0, 4.6), figures.is_managed(save, show))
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
        """How one frame's variance is spread over the wavenumbers k = 2π/wavelength."""
        names, index = self._names(species), chosen_frame(self.times, frame, time)
        from ..patterns.measure import MOST_NODES

        if not self._is_to_draw(ax, len(names)) or self._skips("The spectrum", MOST_NODES):
            return None
        from ..patterns.spectrum import radial_spectrum
        from ..plot import figures
        from ..plot.spectrum import draw_spectrum

        panels = _given(ax) or figures.panel_grid(1, len(names), (5.2, 3.8), figures.is_managed(save, show))
        mesh, periodic = (self.points, self._mesh.cells, self.weights), self._reader.periodic
        for panel, name in zip(panels, names, strict=True):
            k, power = radial_spectrum(*mesh, self[name][index], periodic=periodic)
            draw_spectrum(panel, k, power, self._title(name, index))
        return _delivered(panels, ax, save, show)

    def save_movie(self, path: str | os.PathLike[str], species: Species = None, *, fps: float = 10) -> None:
        """Write all frames as a GIF or an MP4, by the path's suffix, with one colour scale for each species."""
        from ..plot import figures, movie
        from ..plot.fields import draw_field
        from ..problem import checks

        names, target = self._names(species), Path(path).expanduser()
        with located("fps"):
            fps = checks.positive(fps)
        write = movie.writer_for(target, fps)
        if not self._draws or self._skips("The movie"):
            return
        mesh, panels = self._mesh, figures.field_panels(self._mesh, len(names), is_managed=False)
        views = [
            (name, draw_field(panel, mesh, self[name][-1], name, self._title(name, -1), self._limits(name)))
            for panel, name in zip(panels, names, strict=True)
        ]

        def show_frame(frame: int) -> None:
            for name, show in views:
                show(self[name][frame], self._title(name, frame))

        target.parent.mkdir(parents=True, exist_ok=True)
        with replacing(target) as draft:
            write(movie.rendered(panels[0].figure, show_frame, len(self.times)), draft, fps)

    @functools.cached_property
    def _mesh(self) -> LinearMesh:
        return LinearMesh(self.points, self._reader.array(CELLS), self._reader.cell_type)

    def _names(self, species: Species, also: Any = ()) -> list[str]:
        given = self.species if species is None else [species] if isinstance(species, str) else species
        if not np.iterable(given) or not len(given):
            raise InputError(f"{species!r} names no species. Choose from: {', '.join(self.species)}.")
        return [chosen_name(name, [*self.species, *also]) for name in given]

    def _is_to_draw(self, ax: Any, panels: int, shows_fields: bool = False) -> bool:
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
        """With a note, if the mesh is too large. An error would end a script after its long run."""
        if self._reader.nodes <= (most := most or self._most_nodes):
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
        return self.series[f"{name}_min"][frames].min(), self.series[f"{name}_max"][frames].max()

    def _at_probe(self, probe: Any, names: Sequence[str]) -> tuple[np.ndarray, str]:
        """Species × frames, and the place in words."""
        if not _is_number(probe):
            place, there = at_point(self._mesh, probe)
            return np.array([[there(frame)[0] for frame in self[name]] for name in names]), place
        if not 1 <= probe <= self._probe_count:
            raise InputError(
                f"there is no probe {probe}: this run has {self._probe_count}, numbered from 1. "
                f"Or give a point, such as {example_point(self._mesh)}."
            )
        point = self._saved_summary["probes"][probe - 1]["point"] if self._saved_summary else None
        place = f"probe {probe}" + (f", {point_text(point)}" if isinstance(point, list) else "")
        return np.array([self.series[f"{name}_probe{probe}"] for name in names]), place

    @property
    def _probe_count(self) -> int:
        return next(count for count in itertools.count() if f"{self.species[0]}_probe{count + 1}" not in self.series)


def _is_number(probe: object) -> bool:
    return isinstance(probe, int | np.integer)


def _given(ax: Any) -> list[Any]:
    return [] if ax is None else list(np.ravel(ax))


def _delivered(panels: Any, ax: Any, save: Target, show: bool | None) -> Any:
    from ..plot.figures import deliver

    axes = np.squeeze(panels)
    deliver(axes.flat[0].get_figure(), save, show, is_ours=ax is None)
    return axes[()]
