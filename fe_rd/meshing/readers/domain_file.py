"""Reading a domain's file, of whichever kind its extension says."""

import os

from ...errors import InputError
from ...problem.domain.shapes import DomainFile
from ...reading.images import is_image
from ...reading.text_file import no_such_file, suffix_of
from ..arrays import MeshArrays
from ..outlines import Drawn
from ..regions.voxels import Voxels
from ..remarks import Remark
from .image_files import read_image
from .meshes.mesh_files import MESH_READERS, read_mesh_file
from .polygons.outline_files import OUTLINE_READERS, read_outline

# The keys of [domain] that suit some kinds of file only: what each is for, and those kinds.
_KEYS = {
    "feature": ("picks one of several outlines", ("an outline",)),
    "pixel": ("is the size of an image's pixels", ("an image",)),
    "labels": ("names the shades of an image", ("an image",)),
    "solid": ("fills a closed surface", ("a mesh", "an image")),
    "regions": ("divides a shape or an outline", ("an outline", "an image")),
}
_CONVERSIONS = {
    ".step .stp .brep .iges .igs": 'Name it in a .geo file: SetFactory("OpenCASCADE"); Merge "FILE";',
    ".gml .fgb .gpx .tab .mif .topojson .sqlite .gdb .dgn .osm .parquet": "Convert it with: ogr2ogr lake.gpkg FILE",
    ".nc .nc4 .grib .grb .grd .img .vrt .hgt .bil .adf": "Convert it with: gdal_translate FILE mask.tif",
    ".czi .nd2 .lif .lsm .oib .ims .nii .nii.gz .nrrd .mha .mrc .dcm": "Open it in Fiji, and save it as TIFF.",
    ".zip .gz .7z .tar .tar.gz .rar": "Unpack it, and name the file that is in it.",
    ".shx .dbf .prj .cpg": "Name the .shp file beside it.",
    ".h5 .hdf5": "Name the .xdmf file beside it.",
    ".dwg": "Save it as DXF.",
    ".pdf .ai .eps .ps": "Save it as SVG, with Inkscape.",
    ".xls .xlsx .ods": "Save it as CSV.",
    ".poly .smesh": "Mesh it with Triangle or TetGen, and name the .ele file.",
    ".vtm .glb .gltf .3mf .dae .fbx .wrl .x3d": "Open it in ParaView or MeshLab, and save it as .vtu or .ply.",
}
_ANY_CONVERSION = "Convert a mesh with: meshio convert FILE mesh.vtu, and a map with: ogr2ogr lake.gpkg FILE"


def kind_of(file: DomainFile) -> str:
    """Return "a mesh", "an outline" or "an image". Refuse a file that is missing, empty or of another kind."""
    if not os.path.isfile(file.path):  # noqa: PTH113 (this never raises)
        raise no_such_file(file.path)
    if file.path.stat().st_size == 0:
        raise InputError("the file is empty.")
    suffix = suffix_of(file.path)
    kind = "a mesh" if suffix in MESH_READERS else "an outline" if suffix in OUTLINE_READERS else "an image"
    if kind == "an image" and suffix != ".asc" and not is_image(file.path):
        raise _unknown_format(suffix)
    for key, (purpose, kinds) in _KEYS.items():
        if key in file.table() and kind not in kinds:
            raise InputError(f"{key} {purpose}, and this is {kind}.")
    return kind


def scaled_mesh(file: DomainFile, h: float | None, degree: int | None) -> tuple[MeshArrays, list[Remark]]:
    """Read a mesh, or have Gmsh make one from a script, and scale it. `h` is a size after the scaling.

    A script's tetrahedra are curved if the elements' `degree` is above 1.
    """
    arrays, remarks = read_mesh_file(file.path, h and h / file.factor, file.is_solid, min(degree or 1, 2))
    return arrays.scaled(file.factor), remarks


def read_drawing(file: DomainFile) -> Drawn | Voxels:
    """Read a file that has no cells yet: an outline, an image or a stack."""
    kind = kind_of(file)
    if kind == "a mesh":
        raise InputError("this is a mesh, and an outline or an image is needed here.")
    drawing = read_outline(file.path, file.feature) if kind == "an outline" else read_image(file)
    if isinstance(drawing, Drawn) and file.is_solid:
        raise InputError("solid fills a closed surface, and this is a flat image.")
    if isinstance(drawing, Voxels) and file.regions:
        raise InputError("[regions] divides a shape or an outline. The regions of a stack are its labels.")
    return drawing


def _unknown_format(suffix: str) -> InputError:
    advice = next((text for suffixes, text in _CONVERSIONS.items() if suffix in suffixes.split()), _ANY_CONVERSION)
    fault = f"fe_rd does not read {suffix} files as domains" if suffix else "its name has no extension to tell its kind"
    return InputError(
        f"{fault}. {advice}\nMeshes: {' '.join(MESH_READERS)}\nOutlines: {' '.join(OUTLINE_READERS)}\n"
        "Images: .png .tif .jpg .asc, and the others that Pillow reads"
    )
