"""The methods that draw a result against time: along a line, as a series, and in the phase plane."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Unpack

import numpy as np

from ..errors import InputError
from .drawing import Drawable, Species, Target, delivered, panels_for, shown_range
from .points import at_point, example_point, middle_node, point_text
from .saved_run import by_mesh
from .styling import StyleKeywords
from .transects import transect_of

Probe = int | Sequence[float] | Mapping[str, float] | None


class HistoryPictures(Drawable):
    """A saved run whose course can be drawn."""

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
            shown_range(name, history, look)
        with figures.lettering(look):
            panels = panels_for(1, len(names) + has_map, (5.2, 4.2), ax, save, show, look)
            for panel, name, own, history in zip(panels, names, transects, histories, strict=False):
                positions, label = own.positions, own.label
                if self._reader.is_moving:
                    shapes = (self._on(name, frame).points for frame in range(len(self.times)))
                    positions, label = own.carried(shapes)
                are_points = self._on(name).cell_type == "point"
                draw_space_time(panel, positions, self.times, history, name, label, style=look, are_points=are_points)
            if has_map and transect.corners is not None:
                draw_transect(panels.pop(), self._mesh, transect.corners, panels[0].get_xticks(), look)
            return delivered(panels, ax, save, show, look)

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
            panels = panels_for(len(names), 1, (7.5, 2.6), ax, save, show, look)
            for index, (panel, name) in enumerate(zip(panels, names, strict=True)):
                if values is not None:
                    draw_series(panel, self.times, values[index], name, style=look)
                    panel.set_title(f"{look.symbol(name)} at {place}")
                elif name in self.integrals and name not in self.species:
                    draw_series(panel, self.times, self.integrals[name], name, style=look)
                else:
                    means, lowest, highest = self._statistics(name, range(len(self.times)))
                    draw_series(panel, self.times, means, name, (lowest, highest), look)
            return delivered(panels, ax, save, show, look)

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
            (panel,) = panels_for(1, 1, (6.0, 4.6), ax, save, show, look)
            draw_path(panel, self.times, values.T, names, look)
            panel.set_title(f"At {place}")
            return delivered([panel], ax, save, show, look)

    def _frames_of(self, name: str) -> Iterator[np.ndarray]:
        return (self._values(name, frame) for frame in range(len(self.times)))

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
