"""Averages and convolutions over a kernel, and integrals over the domain."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mpi4py import MPI
from scipy.special import erf, j1

import fe_rd as rd
from fe_rd.problem.domain.shapes import Block
from fe_rd.solver.discrete.nodes import Nodes
from fe_rd.solver.discrete.non_local.convolution import Lattice, LatticeConvolution, spacing_for
from tests.support import advanced, nodes, slope
from tests.terms.models import NONLOCAL_FISHER, growth_of, line


def kernel_of(text, dimension):
    model = rd.Model({"u": f"convolve(u, {text})"})
    return model._within(type(model._surroundings)(dimension=dimension))._pde.kernels[0]


def convolution(text, counts, periodic=(), is_average=False, jitter=0.0):
    """On the centres of the cells of a unit box. `jitter` makes them no grid."""
    points = np.stack(np.meshgrid(*((np.arange(n) + 0.5) / n for n in counts)), axis=-1).reshape(-1, len(counts))
    points += jitter * np.random.default_rng(0).uniform(-1, 1, points.shape)
    own = Nodes(points, np.full(len(points), 1 / len(points)), np.arange(len(points)), len(counts), 1, MPI.COMM_SELF)
    kernel = kernel_of(text, len(counts))
    box = Block.around(np.array([[0.0] * len(counts), [1.0] * len(counts)]))
    lattice = Lattice(own, box, periodic, spacing_for(kernel, {}))
    return points, LatticeConvolution(lattice, kernel, {}, is_average)


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize(
    ("named", "typed"),
    [
        ("tophat(0.7)", "where(distance < 0.7, 1, 0)"),
        ("gaussian(3)", "exp(-distance^2/18)"),
        ("exponential(1e-3)", "exp(-1000*distance)"),
    ],
)
def test_a_kernel_that_is_typed_out_has_the_transform_of_the_named_one(named, typed, dimension):
    first, second = kernel_of(named, dimension), kernel_of(typed, dimension)
    k = np.linspace(0, 30, 50) / first.width({})
    transform = second.transform(k, {})
    assert transform / transform[0] == pytest.approx(first.transform(k, {}), abs=1e-6)
    assert first.transform(np.zeros(1), {}) == pytest.approx(1)


@settings(max_examples=15)
@given(st.floats(0.06, 30), st.sampled_from([(40,), (30, 36), (20, 20, 20)]), st.sampled_from([0, 1e-6]))
def test_a_gaussian_of_any_width_loses_what_lies_outside_the_domain(sigma, counts, jitter):
    points, convolved = convolution(f"gaussian({sigma})", counts, jitter=jitter)
    inside = ((erf(points / sigma / 2**0.5) + erf((1 - points) / sigma / 2**0.5)) / 2).prod(axis=1)
    assert convolved(np.ones(len(points))) == pytest.approx(inside, rel=0.3 / (min(counts) * sigma) ** 2 / 4 + 1e-3)
    assert np.prod(convolved._shape) < 5 * np.prod(np.add(counts, 8)) * 2 ** (len(counts) == 3)


@settings(max_examples=10)
@given(
    st.sampled_from(["tophat(0.3)", "exponential(0.2)", "1/(0.1 + distance)^4"]), st.sampled_from([(), (0,), (0, 1)])
)
def test_a_convolution_is_symmetric_and_an_average_keeps_a_uniform_field(text, periodic):
    points, convolved = convolution(text, (24, 20), periodic, jitter=0.005)
    a, b = np.random.default_rng(1).normal(size=(2, len(points)))
    assert a @ convolved(b) == pytest.approx(b @ convolved(a), rel=1e-9)
    assert np.all(convolution(text, (24, 20), periodic, True, 0.005)[1](np.full(len(points), 0.7)) == 0.7)


def test_a_disc_wraps_round_periodic_sides_at_fourth_order():
    errors = []
    for count in (24, 48, 96):
        points, averaged = convolution("tophat(0.8)", (count, count), (0, 1), is_average=True)
        wave = np.cos(2 * np.pi * points @ [1, 2])
        x = 2 * np.pi * 5**0.5 * 0.8
        errors.append(np.abs(averaged(wave) - 2 * j1(x) / x * wave).max())
    assert errors[0] < 1e-5
    assert slope([4, 2, 1], errors) > 3.8


def test_a_wave_grows_at_the_predicted_rate():
    k = 2.5 * np.pi
    domain = line(4, 40, periodic=True)
    simulation = advanced(NONLOCAL_FISHER, domain, 10, initial={"u": f"1 + 1e-5*cos({k}*x)"})
    exact = -0.002 * k**2 - np.sin(k / 2) / (k / 2)
    assert growth_of(simulation, 1e-5) == pytest.approx(exact, abs=2e-5)
    assert rd.stability(NONLOCAL_FISHER, domain).equilibria[0]["modes"][0]["growth"] == pytest.approx(exact)


def test_a_uniform_state_stays_uniform_between_walls():
    simulation = advanced(NONLOCAL_FISHER, line(2, 20), 300, initial={"u": 0.5})
    assert np.ptp(simulation["u"].x.array) == 0
    assert simulation["u"].x.array[0] == pytest.approx(1)


@pytest.mark.parametrize(
    ("domain", "radius", "value", "k"), [(line(1), 0.5, 0.002969124, 8.15630), (None, 1, 0.005399807, 4.77901)]
)
def test_the_thresholds_of_the_top_hat(domain, radius, value, k):
    analysis = rd.stability(NONLOCAL_FISHER.with_parameters(R=radius), domain)
    (point,) = analysis.critical("D", 0.0025, 0.007).summary["critical"]
    assert (point["kind"], point["value"]) == ("turing", pytest.approx(value, abs=1e-9))
    assert point["k2"] ** 0.5 == pytest.approx(k, abs=1e-5)


@pytest.mark.examples
@pytest.mark.parametrize("kernel", ["tophat(R)", "where(distance < R, 2, 0)"])
def test_the_width_of_a_kernel_as_the_parameter(kernel):
    model = rd.Model({"u": f"0.002*laplace(u) + u*(1 - average(u, {kernel}))"}, {"R": 1})
    (point,) = rd.stability(model, line(1)).critical("R", 0.2, 0.6).summary["critical"]
    assert point["value"] == pytest.approx(0.5 * (0.002 / 0.002969124) ** 0.5, rel=1e-6)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("average(u, tophat(-1))", "must be above 0"),
        ("average(u, tophat(u))", "depends on the state"),
        ("convolve(u, exp(-x^2*distance))", "depends on x"),
        ("convolve(u, 1/(1 + distance))", "cannot be integrated: far away"),
        ("convolve(u, exp(-distance)/distance)", "cannot be integrated: at distance 0"),
        ("convolve(u, sqrt(1 - distance))", "cannot be integrated: it is undefined"),
        ("average(u, (1 - distance)*exp(-distance))", "no positive integral"),
        ("average(u, 2*tophat(1))", "a kernel is one of"),
        ("tophat(1)", "is a kernel"),
        ("distance", "in the kernel of"),
    ],
)
def test_bad_kernels_are_refused(text, words):
    with pytest.raises(rd.InputError, match=words):
        advanced(rd.Model({"u": f"laplace(u) - {text}"}), line(4), 1, initial={"u": 1})


def test_a_kernel_is_refused_on_a_mesh_that_cannot_resolve_it_and_sets_one_that_is_chosen():
    model = NONLOCAL_FISHER.with_parameters(D=1, R=0.01)
    with pytest.raises(rd.InputError, match=r"cannot resolve the kernel tophat\(R\)"):
        advanced(model, line(10, 40), 1)
    summary = rd.Simulation(model, rd.Domain.interval(10), progress=False).summary
    assert "for a kernel" in summary["notices"][0]["text"]


@pytest.mark.examples
def test_a_kernel_is_refused_on_a_surface():
    with pytest.raises(rd.InputError, match="needs a flat domain"):
        advanced(NONLOCAL_FISHER, rd.Domain.sphere(1, h=0.3), 1)


@pytest.mark.examples
def test_the_average_on_a_disc_is_that_over_the_part_inside():
    """The mean of x over the lens that a disc of radius 1/2 cuts from the unit disc, by sampling."""
    model = rd.Model({"u": "0"}, {}, {"c": "average(u, tophat(0.5)) - c"})
    simulation = rd.Simulation(model, rd.Domain.disc(1, h=0.04), initial={"u": "x"}, progress=False)
    x, y, _ = nodes(simulation)
    a, b = (np.indices((601, 601)) - 300) / 600
    for node in range(0, len(x), 300):
        is_inside = (np.hypot(a, b) < 0.5) & (np.hypot(x[node] + a, y[node] + b) < 1)
        assert simulation["c"].x.array[node] == pytest.approx(x[node] + a[is_inside].mean(), abs=5e-4)


@pytest.mark.examples
@pytest.mark.parametrize("steps", [{}, {"scheme": "sbdf2", "dt": 0.01}])
def test_aggregation_along_the_gradient_of_a_kernel_grows_as_predicted_and_keeps_its_total(steps):
    model = rd.Model({"u": "laplace(u) - 3*div(u*grad(convolve(u, exp(-distance))))"})
    domain = line(2 * np.pi, 16, periodic=True)
    simulation = advanced(model, domain, 1, initial={"u": "1 + 1e-5*cos(x)"}, **steps)
    assert growth_of(simulation, 1e-5) == pytest.approx(2, abs=1e-3)
    assert rd.stability(model, domain, initial={"u": 1}).growth(1.0) == pytest.approx(2, abs=1e-6)
    simulation = advanced(model, domain, 5, initial={"u": "1 + 0.5*cos(x)"}, **steps)
    assert simulation.summary["species"]["u"]["mean"] == pytest.approx(1, abs=1e-11)


@pytest.mark.examples
def test_a_front_by_dispersal_has_the_linear_speed_and_leaves_the_land_ahead_empty():
    """The speed is the least of exp(s²/2) / s, which is √e."""
    model = rd.Model({"u": "convolve(u, gaussian(1)) - u + u*(1 - u)"})
    simulation = rd.Simulation(model, line(300, 300), initial={"u": "where(x < 5, 1, 0)"}, progress=False)
    places = []
    for time in (60, 100):
        simulation.advance(time)
        places.append(300 * simulation.summary["species"]["u"]["mean"])
    assert np.diff(places)[0] / 40 == pytest.approx(np.e**0.5, rel=0.02)
    assert np.abs(simulation["u"].x.array[nodes(simulation)[0] > 230]).max() < 1e-20


@pytest.mark.examples
@pytest.mark.parametrize("keys", [{}, {"scheme": "sbdf2", "dt": 0.002}, {"engine": "fenics"}])
def test_integrals_in_reactions_and_boundary_conditions(keys):
    """The totals of u and v obey U' = -2U and V' = -3V, and w is held at the mean of u."""
    model = rd.Model({"u": "laplace(u) - integral(u)", "v": "laplace(v)", "w": "laplace(w)"})
    boundary = {"left": {"v": {"flux": "-3*integral(v)"}, "w": {"value": "mean(u*x)"}}}
    simulation = advanced(model, line(2), 0.5, initial={"u": 1, "v": 1, "w": 1}, boundary=boundary, **keys)
    means = [simulation.summary["species"][name]["mean"] for name in "uv"]
    assert means == pytest.approx([np.exp(-1), np.exp(-1.5)], rel=2e-3)
    assert simulation["w"].x.array[nodes(simulation)[0].argmin()] == pytest.approx(np.exp(-1), rel=2e-3)
    with pytest.raises(rd.InputError, match="in a boundary condition"):
        rd.steady_state(model, line(2), initial={"u": 1, "v": 1, "w": 1}, boundary=boundary)


def test_the_analysis_of_an_integral_takes_the_domains_size():
    model = rd.Model({"u": "laplace(u) + u*(6 - integral(u))"})
    assert rd.stability(model, rd.Domain.rectangle([1, 3])).equilibria[0]["values"] == {"u": pytest.approx(2)}
    with pytest.raises(rd.InputError, match="needs the domain"):
        rd.stability(model)
