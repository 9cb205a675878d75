"""A methods paragraph, from a folder's case file, summary and record. It says nothing that those do not hold."""

import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..problem.case_file import LEFT_OUT
from ..problem.domain.recipe import DEFAULT_MESH_TOLERANCE
from ..reading.text_file import suffix_of
from ..store.folder import CASE
from .references import REFERENCES
from .saved_run import SavedRun

_PLURALS = {"tetrahedron": "tetrahedra", "hexahedron": "hexahedra"}
_ELEMENTS = {
    ("triangle", 2): "of degree 2, enriched with a cubic bubble (Cohen et al. 2001)",
    ("tetrahedron", 2): "of degree 2, enriched with face and cell bubbles to 15 nodes (Geevers et al. 2018)",
}
_FIXED_SCHEMES = {
    "euler": "the first-order implicit-explicit Euler scheme (Ascher et al. 1997)",
    "cnab2": "the second-order Crank-Nicolson Adams-Bashforth scheme (Ascher et al. 1995)",
    "sbdf2": "the second-order semi-implicit backward differentiation formula (Ascher et al. 1995)",
    "sbdf3": "the third-order semi-implicit backward differentiation formula (Ascher et al. 1995)",
    "ars222": "the second-order implicit-explicit Runge-Kutta scheme ARS(2,2,2) (Ascher et al. 1997)",
    "ars443": "the third-order implicit-explicit Runge-Kutta scheme ARS(4,4,3) (Ascher et al. 1997)",
}
# By the keys of summary["methods"].
_ADAPTIVE_METHODS = {
    "bdf": "linearly implicit backward differentiation formulas of orders 1 to 5",
    "rk": "explicit stabilised Runge-Kutta methods of order 4 (Abdulle 2002)",
}
# The notices that change what was solved, or how.
_NOTICES = {
    "upwinded": "Where the mesh did not resolve it, advection was upwinded (Kuzmin and Turek 2002).",
    "switches_smoothed": "Switches that depend on the species were replaced by narrow ramps.",
    "state_changed": "The state was changed by the calling program during the run.",
    "parameters_changed": "Parameters were changed by the calling program during the run; those above are the first.",
}
_SOLVERS = {"lu": "LU factorisation", "gmres": "GMRES"}
_SIDES = {"all": "the whole boundary", "outer": "the outer boundary", "holes": "the boundaries of the holes"}
_CONDITIONS = {"value": "was held at {}", "flux": "had an inward flux of {}", "outflow": "left with the flow"}
_MOST_ITEMS = 12  # of a list, such as a polygon's points


def methods_of(run: SavedRun, summary: Mapping[str, Any]) -> str:
    """Write the paragraph, and list the works that it cites."""
    if "equations" not in run._case:
        raise InputError(f"{run.folder} has no {CASE} with the equations. That of a branch is in the folder above it.")
    is_steady_state = summary["status"] == "steady" and summary.get("steps") is None
    sentences = [
        *_model(run, is_steady_state),
        *_domain(run),
        *_start(run, is_steady_state),
        *_space(run, summary["mesh"]),
        *(["The steady state was found by Newton's method."] if is_steady_state else _time(run, summary)),
        *(text for code, text in _NOTICES.items() if code in run._notices),
        *_error(run, summary),
        *_check(summary),
        _programs(run, summary),
    ]
    if warnings := summary.get("warnings"):
        sentences.append("The run warned: " + " ".join(f"“{' '.join(text.split())}”" for text in warnings))
    paragraph = " ".join(sentences)
    cited = [entry for key, entry in REFERENCES.items() if f"({key})" in paragraph]
    return "\n\n".join([paragraph, "References", *cited])


def _model(run: SavedRun, is_steady_state: bool) -> Iterator[str]:
    case = run._case
    rates = (f"∂{name}/∂t = {_value(text)}" for name, text in case["equations"].items())
    constraints = (f"0 = {_value(text)} (for {name})" for name, text in case.get("constraints", {}).items())
    equations = _listed([*rates, *constraints])
    parameters = _listed(_parameter(name, value) for name, value in case.get("parameters", {}).items())
    yield (
        f"We {'sought a steady state of' if is_steady_state else 'solved'} {equations}"
        + (f", with {parameters}." if parameters else ".")
    )
    if LEFT_OUT in case:
        yield "The right sides also held a weak form of the calling program's own, which the record lacks."
    if run._start_date:
        yield f"Time was counted in {run._units['t']} from {run._start_date}."


def _parameter(name: str, value: Any) -> str:
    if not isinstance(value, Mapping):
        return f"{name} = {_value(value)}"
    if isinstance(value.get("file"), str):
        choices = ", ".join(f"{key} {_value(each)}" for key, each in value.items() if key != "file")
        return f"{name} interpolated from {Path(value['file']).name}" + (f" ({choices})" if choices else "")
    if isinstance(value.get("field"), str):
        return f"{name} a field on the mesh"
    if "discharge" in value:
        ends = f"from {_value(value['inflow'])} to {_value(value['outflow'])}"
        return f"{name} the potential flow {ends} with a discharge of {_value(value['discharge'])}"
    return f"{name} by region ({', '.join(f'{_value(each)} in {region}' for region, each in value.items())})"


def _domain(run: SavedRun) -> Iterator[str]:
    domain = _domain_table(run)
    measure = {"interval": "length", "triangle": "area", "quadrilateral": "area"}.get(run.cell_type, "volume")
    unit = run._units.get("x")
    size = f"{run._on(0, 0).weights.sum():,.6g}" + (
        f" {unit}²" if unit in ("m", "km") else f" × ({unit})²" if unit else ""
    )
    regions = f", and had the regions {_listed(run.regions)}" if run.regions else ""
    when = " at first" if domain.keys() & {"growth", "motion"} else ""
    yield f"The domain was {_geometry(domain)}, of {measure} {size}{when}{regions}."
    if (projection := run._projection) and projection.system is None:
        centre = f"longitude {projection.lon:.5f}°, latitude {projection.lat:.5f}°"
        yield f"Lengths were in {unit}, in Lambert's azimuthal equal-area projection of WGS 84 about {centre}."
    elif projection:
        import pyproj

        yield f"Lengths were in {unit}, in the coordinate system {pyproj.CRS(projection.definition).name}."
    if periodic := run._reader.periodic:
        yield f"It was periodic in {_listed('xyz'[axis] for axis in periodic)}."
    yield from _movement(run._case.get("domain", {}))
    yield from _compartments(run._case)
    parts = run._case.get("boundary", {})
    for name, part in parts.items():
        place = f"the boundary where {part['where']}" if "where" in part else _SIDES.get(name, f'the boundary "{name}"')
        conditions = [_condition(species, each) for species, each in part.items() if species != "where"]
        if conditions:
            yield f"On {place}, {_listed(conditions)}."
    is_closed = len(periodic) == run._reader.dimension and not run._inputs
    if not is_closed and not (run._mesh.is_surface and not len(run._mesh.boundary.points)):
        yield f"{'Otherwise no' if parts or periodic else 'No'} flux crossed the boundary."


def _movement(domain: Mapping[str, Any]) -> Iterator[str]:
    if "growth" in domain:
        factor = domain["growth"]
        what = f"the factor {factor}" if isinstance(factor, str) else f"the factors {_listed(factor)} along its axes"
        yield f"It grew about the origin by {what}."
    elif "motion" in domain:
        yield f"Its points moved to ({', '.join(domain['motion'])})."
    if domain.keys() & {"growth", "motion"}:
        yield "The species moved with it and were diluted, and their amounts were solved for on the first mesh."


def _compartments(case: Mapping[str, Any]) -> Iterator[str]:
    def named(names: Any) -> str:
        return _listed(f'"{name}"' for name in ([names] if isinstance(names, str) else names))

    homes = ((name, *home) for name, table in case.get("compartments", {}).items() for home in table.items())
    if lived := [
        f"{u} lived {'in' if kind == 'region' else 'on'} the {kind} {named(names)}" for u, kind, names in homes
    ]:
        yield f"Of the species, {_listed(lived)}."
    for name, table in case.get("interface", {}).items():
        sides = table.get("between", name)
        place = f"the inner part {named(sides)}" if isinstance(sides, str) else " and ".join(map(named, sides))
        conditions = [
            f"{u} had the {kind} "
            + (_listed(f'{g} into "{side}"' for side, g in each.items()) if isinstance(each, Mapping) else _value(each))
            for u, entry in table.items()
            if u != "between"
            for kind, each in entry.items()
        ]
        start = f'The interface "{name}" lay {"on" if isinstance(sides, str) else "between"} {place}'
        yield f"{start}, where {_listed(conditions)}." if conditions else f"{start}."


def _domain_table(run: SavedRun) -> Mapping[str, Any]:
    """The case of a mesh that was refined in places names that mesh alone, and the record says what it was made of."""
    return (run._reader.record and run._reader.record.origin) or run._case.get("domain", {})


def _geometry(domain: Mapping[str, Any]) -> str:
    if "file" in domain:
        choices = [key for key in ("feature", "scale", "pixel") if key in domain]
        about = ", ".join(f"{key} {_value(_unwrapped(domain[key]))}" for key in choices)
        return f"read from {Path(domain['file']).name}" + (f" ({about})" if about else "")
    if "shape" not in domain:
        return "a given mesh"
    sizes = [key for key in ("size", "radius", "radii", "points", "holes", "origin") if key in domain]
    facts = [f"{key} {_value(domain[key])}" for key in sizes] + [*map(_geometry, domain.get("parts", ()))]
    return f"{'an' if domain['shape'][0] in 'aei' else 'a'} {domain['shape']} ({', '.join(facts)})"


def _unwrapped(value: Any) -> Any:
    return value[0] if isinstance(value, list) and len(value) == 1 else value


def _condition(species: str, condition: Mapping[str, Any]) -> str:
    ((kind, value),) = condition.items()
    return f"{species} {_CONDITIONS[kind].format(_value(value))}"


def _start(run: SavedRun, is_guess: bool) -> Iterator[str]:
    case = run._case
    initial = case.get("initial", {})
    starts = [
        f"{name} a given field" if isinstance(start, Mapping) else f"{name} = {_value(start)}"
        for name, start in initial.items()
    ]
    if starts:
        yield f"The {'first guess' if is_guess else 'initial state'} was {_listed(starts)}."
    if equilibrium := case.get("equilibrium"):
        values = _listed(f"{name}_eq = {value:.6g}" for name, value in equilibrium.items())
        yield f"The uniform equilibrium was {values}."
    typed = " ".join(start for start in initial.values() if isinstance(start, str))
    if re.search(r"\bnoise\b(?!\s*\()", typed):
        yield f"Here noise is uniform on [-1, 1] and independent at each node (seed {case.get('seed', 0)})."
    if re.search(r"\bnoise\s*\(", typed):
        yield (
            "Here noise(L) is a smooth random field of mean 0, deviation 1 and correlation length L "
            f"(seed {case.get('seed', 0)})."
        )


def _space(run: SavedRun, mesh: Mapping[str, Any]) -> Iterator[str]:
    kind, degree = run.cell_type, run._reader.degree
    element = _ELEMENTS.get((kind, degree), f"of degree {degree}" + " at the Gauss-Lobatto points" * (degree > 1))
    h = mesh.get("h") or run._case.get("domain", {}).get("h")
    size = f" of size h = {h:.4g}" + f" {run._units.get('x', '')}".rstrip() if h else ""
    yield (
        f"Space was discretised by continuous finite elements {element}, with a lumped mass matrix, on "
        f"{len(run._elements):,} {_PLURALS.get(kind, kind + 's')}{size} with {run._reader.nodes:,} nodes."
    )
    if _is_meshed_by_gmsh(run):
        yield "The mesh was made with Gmsh (Geuzaine and Remacle 2009)."
    if count := mesh.get("refinements"):
        yield f"That mesh came from {_counted(count, 'automatic refinement')}, after each of which the run began again."


def _is_meshed_by_gmsh(run: SavedRun) -> bool:
    """Tell whether fe_rd called Gmsh. Where a ready-made mesh came from is not known."""
    domain = _domain_table(run)
    if "file" not in domain:
        is_grid = domain.get("shape") in (None, "rectangle", "box") and not run.regions
        return "shape" in domain and not is_grid and run.cell_type != "interval"
    from ..meshing.readers.meshes.mesh_files import MESH_READERS

    suffix = suffix_of(Path(domain["file"]))
    if suffix in MESH_READERS:
        return suffix == ".geo" or bool(domain.get("solid"))
    return run.cell_type != "tetrahedron"  # a stack's voxels are cut without it


def _time(run: SavedRun, summary: Mapping[str, Any]) -> Iterator[str]:
    clock = run._case.get("time", {})
    steps = summary.get("steps")
    taken = f" in {_counted(steps, 'step')}" if steps else ""
    reach = f"The equations were integrated to t = {summary['time']:g}{taken}"
    if _has_noise(run._case):
        calculus = "Stratonovich" if clock.get("calculus") == "stratonovich" else "Itô"
        step = f"a fixed step of {clock['dt']:g}" if "dt" in clock else "a fixed step"
        yield f"{reach} by an implicit trapezoidal predictor-corrector scheme (Delong et al. 2013), with {step}."
        yield f"The noise was taken in {calculus}'s sense (seed {run._case.get('seed', 0)})."
    elif "dt" in clock:
        scheme = _FIXED_SCHEMES.get(clock["scheme"], clock["scheme"])
        yield f"{reach} by {scheme}, with a fixed step of {clock['dt']:g}."
    else:
        counts = {name: count for name, count in summary.get("methods", {}).items() if count}
        names = [_ADAPTIVE_METHODS.get(name, name) for name in counts]
        if len(counts) > 1:
            names = [f"{name} ({_counted(count, 'step')})" for name, count in zip(names, counts.values(), strict=True)]
        # Summaries count the steps of each method since there has been more than one.
        if "methods" not in summary and (run._saved_summary or not run._reader.record):
            names = [_ADAPTIVE_METHODS["bdf"]]
        tolerance = f" and a relative tolerance of {clock['tolerance']:g} for each" if "tolerance" in clock else ""
        yield f"{reach}{f' by {_listed(names)}' if names else ''}, with adaptive steps{tolerance}."
    solver = run._case.get("solver", {})
    if solver.get("linear") in _SOLVERS:
        yield f"Linear systems were solved by {_SOLVERS[solver['linear']]}."
    if solver.get("petsc"):
        yield f"PETSc had the options {_listed(f'{key} = {_value(each)}' for key, each in solver['petsc'].items())}."
    if summary["status"] == "steady":
        least = clock["steady_tolerance"]
        yield f"The run stopped there, as no species changed by more than {least:g} of its size in unit time."
    elif summary["status"] != "finished":
        ending = "failed" if summary["status"] == "failed" else "was not complete"
        yield f"The run {ending} at that time."


def _has_noise(case: Mapping[str, Any]) -> bool:
    """Tell whether the equations hold `white_noise`, and it is no name of the user's own."""
    named = {**case["equations"], **case.get("constraints", {}), **case.get("parameters", {})}
    texts = (text for text in named.values() if isinstance(text, str))
    return "white_noise" not in named and any(re.search(r"\bwhite_noise\b", text) for text in texts)


def _error(run: SavedRun, summary: Mapping[str, Any]) -> Iterator[str]:
    mesh = summary["mesh"]
    if mesh.get("error") is None:
        doubt = ", and the mesh was judged too coarse" if mesh["verdict"] == "unresolved" else ""
        yield f"The error from the mesh was not estimated{doubt}."
        return
    within = "" if summary.get("steps") is None else " that builds up in a twentieth of the run"
    tolerance = run._case.get("domain", {}).get("mesh_tolerance", DEFAULT_MESH_TOLERANCE)
    verdict = {"resolved": "within", "unresolved": "not within"}.get(mesh["verdict"])
    yield (
        f"The error from the mesh, as the largest difference from a finer mesh{within}, was estimated at "
        f"{100 * mesh['error']:.2g} % of a species' range"
        + (f", and the mesh was judged {verdict} the tolerance of {100 * tolerance:g} %." if verdict else ".")
    )


def _check(summary: Mapping[str, Any]) -> Iterator[str]:
    if check := summary.get("check"):
        outcome = "confirmed" if check["holds"] else "did not confirm"
        yield f"A repeat on {check['nodes']:,} nodes {outcome} the pattern's kind and measures."


def _programs(run: SavedRun, summary: Mapping[str, Any]) -> str:
    """Name the versions. The case file's heading has that of the fe_rd which wrote it last."""
    path = run.folder / CASE
    heading = re.match(r"# Written by fe_rd (\S+)\. ", path.read_text(encoding="utf-8-sig") if path.exists() else "")
    versions = dict(run._reader.record.versions) if run._reader.record else {}
    own = _listed(dict.fromkeys(filter(None, [versions.pop("fe_rd", None), heading and heading[1]])))
    dolfinx = f"DOLFINx {versions.pop('DOLFINx', '')}".rstrip() + " (Baratta et al. 2023)"
    engine = f", with its {summary['engine']} engine," if "engine" in summary else ""
    others = (f"{name} {version}" for name, version in versions.items())
    return f"The computation used {f'fe_rd {own}'.rstrip()}{engine} on {_listed([dolfinx, *others])}."


def _value(value: Any) -> str:
    """Write a value of the case file in full, on one line."""
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]" if len(value) <= _MOST_ITEMS else f"({len(value):,} of them)"
    return repr(value).removesuffix(".0") if isinstance(value, float) else " ".join(str(value).split())


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _listed(items: Iterable[str]) -> str:
    *first, last = [*items] or [""]
    return f"{', '.join(first)} and {last}" if first else last
