"""Write a commented case file to start from."""

import argparse
import shlex
from pathlib import Path

from ..errors import InputError
from ..problem import catalogue
from ..ranks import on_first_rank
from .reply import Reply

_GUIDE = """
# More that a case can say:
#   [equations]  laplace((d + v)*u), div(D*grad(u) - chi*u*grad(c)), -div([1, 0]*u), mean(u)
#   [domain]   file = "lake.geojson", or a mesh; or shape: interval, rectangle, box (with size), disc, ball,
#              sphere (radius), ellipse, annulus, torus (radii), polygon (points); h; degree; periodic = true
#   [boundary.left]  u = { value = 1 }, { flux = "-0.1*u" } or { outflow = true }; else zero flux
#   [initial]  expressions in x, y, z, the parameters, noise (uniform in [-1, 1]) and u_eq
#   [time]     tolerance = 1e-5 for more accuracy; steady_tolerance = 1e-8 to stop when nothing changes;
#              or fixed steps, with dt and a scheme: euler, cnab2, sbdf2, sbdf3, ars222, ars443
#   [solver]   linear = "lu" or "gmres"
#   [output]   frames, every or times; probes = [[x, y]]; integrals = { total = "u" }
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help='a model from "fe-rd list"')
    parser.add_argument("--out", metavar="FILE", type=Path, help="the file to write (default: NAME.toml)")
    parser.add_argument("--overwrite", action="store_true", help="replace the file if it exists")


def execute(options: argparse.Namespace) -> Reply:
    """Write the catalogue entry to a file, followed by a guide to the other keys."""
    text = catalogue.text(options.name) + _GUIDE
    path = options.out or Path(f"{options.name}.toml")

    image = catalogue.file_of(options.name)

    def write() -> None:
        try:
            copy = image and path.with_name(image.name)
            if image and copy and copy.exists() and copy.read_bytes() != image.read_bytes() and not options.overwrite:
                raise InputError(f"{copy} exists, and is not this model's. Name another folder with --out.")
            with path.open("w" if options.overwrite else "x", encoding="utf-8") as file:
                file.write(text)
            if image and copy:
                copy.write_bytes(image.read_bytes())
        except FileExistsError:
            raise InputError(f"{path} exists. Name another file with --out, or replace it with --overwrite.") from None
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}.") from None

    on_first_rank(write)
    return Reply(f"Wrote {path}. Edit it, then: fe-rd run {shlex.quote(str(path))}", {"file": str(path)})
