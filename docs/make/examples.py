"""Write docs/examples.md from the demos' docstrings, and run the demos for their pictures.

    python docs/make/examples.py [DEMO …]

That runs the demos that are named, or else all, which takes about five minutes.
"""

import ast
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).resolve().parent.parent
DEMOS = DOCS.parent / "demos"
LARGEST = (900, 560)
INTRODUCTION = """# Examples

Each is a short script in `demos/`, which writes into `out/`:

    ./run python demos/lake.py"""
# By topic, each demo's title and the picture that it leaves in out/.
EXAMPLES = {
    "Patterns": {
        "turing": ("Cross-diffusion", "turing/pattern.png"),
        "segregation": ("Segregation", "segregation/pattern.png"),
        "chemotaxis": ("Chemotaxis", "chemotaxis/pattern.png"),
        "vegetation_bands": ("Vegetation bands", "vegetation_bands/space-time.png"),
    },
    "Places": {
        "lake": ("A lake from its outline", "lake/pattern.png"),
        "plankton": ("Depths and a reserve", "plankton/pattern.png"),
        "shapes": ("Shapes", "shapes.png"),
        "sphere": ("A curved surface", "sphere/pattern.png"),
    },
    "Compartments and growth": {
        "polarity": ("A cell and its membrane", "polarity/pattern.png"),
        "nucleus": ("A nucleus from an image", "nucleus/pattern.png"),
        "growing_line": ("A growing line", "growing_line/space-time.png"),
        "growing_sphere": ("A growing sphere", "growing_sphere/snapshots.png"),
    },
    "Analysis": {
        "dispersion": ("Dispersion relations", "yang-dispersion.png"),
        "bifurcation_diagram": ("A Turing-Hopf map", "wang-diagram.png"),
        "spots_or_stripes": ("Spots or stripes", "wang-amplitude.png"),
        "branches": ("Branches of steady patterns", "branches/deviation.png"),
        "invasion": ("Invasion", "invasion.png"),
        "lyapunov": ("Global stability", "lyapunov.png"),
    },
    "Many runs": {
        "pattern_map": ("A map of patterns", "pattern_map/map.png"),
        "fit": ("A fit to counts", "fit/fit.png"),
    },
    "With DOLFINx": {
        "own_mesh": ("Your own mesh", "own_mesh/pattern.png"),
        "island": ("Your own flow", "island/pattern.png"),
    },
}


def page() -> str:
    parts = [INTRODUCTION]
    for topic, demos in EXAMPLES.items():
        parts.append(f"## {topic}")
        for name, (title, _) in demos.items():
            summary = ast.get_docstring(ast.parse((DEMOS / f"{name}.py").read_bytes())).splitlines()[0]
            link = f"[`{name}.py`](../demos/{name}.py)"
            parts += [f"### {title}", f"{link}: {summary}", f"![{title}](pictures/examples/{name}.webp)"]
    return "\n\n".join(parts) + "\n"


def draw(name: str, picture: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, DEMOS / f"{name}.py"], cwd=folder, check=True)
        with Image.open(Path(folder, "out", picture)) as image:
            image.thumbnail(LARGEST, Image.Resampling.LANCZOS)
            image.convert("RGB").save(DOCS / f"pictures/examples/{name}.webp", quality=75, method=6)


if __name__ == "__main__":
    os.environ["MPLBACKEND"] = "Agg"
    (DOCS / "examples.md").write_text(page(), encoding="utf-8")
    pictures = {name: picture for demos in EXAMPLES.values() for name, (_, picture) in demos.items()}
    for name in sys.argv[1:] or pictures:
        draw(name, pictures[name])
