"""Write the files of this folder:  ./run python meshes/generate.py"""

import json
from pathlib import Path

import meshio
import numpy as np
import pyproj
import shapely

FOLDER = Path(__file__).parent


def wavy_ring(centre: tuple[float, float], radius: float, waves: dict[int, complex], count: int) -> list[list[float]]:
    """A closed curve in longitude and latitude near 45° north, whose radius in km has these Fourier terms."""
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    radii = radius * (1 + sum(np.real(size * np.exp(1j * number * angles)) for number, size in waves.items()))
    kilometres = np.array(centre) + radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    degrees = ([-30, 45] + kilometres / [78.8, 111.1]).round(5).tolist()
    return [*degrees, degrees[0]]


def lake() -> None:
    """Imaginary, in mid-Atlantic, and about 130 km long."""
    shore = wavy_ring((0, 0), 50, {2: 0.27, 3: 0.12j, 5: 0.08 + 0.04j, 8: 0.04j, 13: 0.02}, 180)
    islands = [wavy_ring((-24, 4), 10, {2: 0.25j, 3: 0.12}, 40), wavy_ring((25, -6), 7, {2: 0.3, 4: 0.1j}, 30)]
    geometry = {"type": "Polygon", "coordinates": [shore, *(island[::-1] for island in islands)]}
    feature = {"type": "Feature", "properties": {"name": "lake"}, "geometry": geometry}
    (FOLDER / "lake.geojson").write_text(json.dumps(feature) + "\n")


def reserve() -> None:
    """A box round the lake's eastern end, as a map of protected areas would have it."""
    ring = [[-29.55, 44.7], [-29.0, 44.7], [-29.0, 45.4], [-29.75, 45.4], [-29.55, 44.7]]
    (FOLDER / "reserve.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}) + "\n")


def lake_depth() -> None:
    """Depths in metres that grow with the distance from the lake's shores, on a grid in longitude and latitude."""
    shores = shapely.from_geojson((FOLDER / "lake.geojson").read_text()).boundary
    lon, lat = np.meshgrid(-30.9 + 0.04 * (np.arange(47) + 0.5), 45.48 - 0.04 * (np.arange(23) + 0.5))
    depths = 60 * np.tanh(shapely.distance(shores, shapely.points(lon, lat)) / 0.3)
    header = "ncols 47\nnrows 23\nxllcorner -30.9\nyllcorner 44.56\ncellsize 0.04"
    np.savetxt(FOLDER / "lake_depth.asc", depths, fmt="%.0f", header=header, comments="")
    (FOLDER / "lake_depth.prj").write_text(pyproj.CRS(4326).to_wkt("WKT1_ESRI") + "\n")


def l_shape() -> None:
    (FOLDER / "l_shape.csv").write_text("x,y\n0,0\n80,0\n80,40\n40,40\n40,80\n0,80\n")


def annulus() -> None:
    (FOLDER / "annulus.geo").write_text(
        'SetFactory("OpenCASCADE");\n'
        "Circle(1) = {0, 0, 0, 45};\nCircle(2) = {0, 0, 0, 18};\n"
        "Curve Loop(1) = {1};\nCurve Loop(2) = {2};\nPlane Surface(1) = {1, 2};\n"
        'Physical Curve("shore") = {1};\nPhysical Curve("island") = {2};\nPhysical Surface("water") = {1};\n'
    )


def saddle() -> None:
    x, y = (axis.ravel() for axis in np.meshgrid(*[np.linspace(-36, 36, 13)] * 2))
    nodes = np.arange(13**2).reshape(13, 13)
    cells = np.stack([nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, 1:], nodes[1:, :-1]], axis=-1).reshape(-1, 4)
    surface = meshio.Mesh(np.column_stack([x, y, (x**2 - y**2) / 72]), [("quad", cells)])
    meshio.vtu.write(FOLDER / "saddle.vtu", surface)


if __name__ == "__main__":
    for write in (lake, reserve, lake_depth, l_shape, annulus, saddle):
        write()
