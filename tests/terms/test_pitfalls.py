"""Places where the further terms meet walls, histories, totals and time, and could be wrong without a sign."""

import numpy as np
import pytest

import fe_rd as rd
from tests.support import advanced, python
from tests.terms.models import line

RING = rd.Domain.interval(2 * np.pi, periodic=True, cells=8, mesh_tolerance=False)
POINT = line(1, 1, degree=1)


def field(simulation, name="u"):
    return simulation[name].function_space.tabulate_dof_coordinates()[:, 0], simulation[name].x.array


def codes(simulation):
    return [each["code"] for each in simulation.summary["notices"]]


@pytest.mark.parametrize("kernel", ["tophat(1)", "where(distance < 1, 0.5, 0)", "max(1 - distance, 0)"])
@pytest.mark.parametrize("mesh", [{"h": 0.5}, {"h": 0.05, "degree": 1}, {"h": 0.5, "periodic": True}])
def test_a_kernel_is_nothing_beyond_its_reach(kernel, mesh):
    model = rd.Model({"u": "0", "v": f"convolve(u, {kernel})"})
    domain = rd.Domain.interval(100, mesh_tolerance=False, **mesh)
    x, v = field(advanced(model, domain, 1, initial={"u": "where(x < 3, 1, 0)", "v": 0}, scheme="euler", dt=1), "v")
    assert v.max() == pytest.approx(1, abs=0.01)
    assert not v[(x > 10) & (x < (90 if "periodic" in mesh else 101))].any()


@pytest.mark.examples
def test_a_front_that_spreads_by_a_top_hat_has_its_linear_speed():
    """That is the least of sinh(s) / s², which is 0.9053. Bramson's delay takes 3 / (2 s t) = 0.011 from it."""
    model = rd.Model({"u": "convolve(u, tophat(1)) - u^2"})
    result = rd.simulate(model, rd.Domain.interval(150), initial={"u": "where(x < 5, 1, 0)"}, end=80, frames=4)
    assert result.weights @ (result["u"][-1] - result["u"][-2]) / 20 == pytest.approx(0.894, rel=0.01)


@pytest.mark.parametrize(
    ("equation", "h", "is_warned"),
    [
        ("convolve(u, tophat(1)) - u^2", 0.25, True),
        ("convolve(u, tophat(1)) - u^2", 0.125, False),
        ("convolve(u, gaussian(1)) - u^2", 0.25, False),
        ("0.1*laplace(u) + u*(1 - convolve(u, tophat(1)))", 0.25, False),
    ],
)
def test_dispersal_needs_a_finer_mesh_than_competition(equation, h, is_warned):
    domain = rd.Domain.interval(20, h=h, degree=1, mesh_tolerance=False)
    simulation = rd.Simulation(rd.Model({"u": equation}), domain, initial={"u": 1})
    assert ("unresolved_dispersal" in codes(simulation)) == is_warned


@pytest.mark.parametrize("fourth", ["d_dx(d_dx(d_dx(d_dx(u))))", "d_dx(d_dx(laplace(u)))", "laplace(d_dx(d_dx(u)))"])
def test_a_fourth_derivative_has_the_same_walls_however_it_is_typed(fourth):
    x, u = field(advanced(rd.Model({"u": f"-{fourth}"}), line(np.pi), 1, initial={"u": "cos(x)"}))
    assert u == pytest.approx(np.cos(x) / np.e, abs=5e-4)
    clamped = {"all": {"u": {"value": 0}}}
    x, u = field(advanced(rd.Model({"u": f"1 - {fourth}"}), line(1), 0.1, initial={"u": 0}, boundary=clamped))
    assert u == pytest.approx(x**2 * (1 - x) ** 2 / 24, abs=1e-6)


def test_a_thin_film_typed_by_d_dx():
    model = rd.Model({"h": "-d_dx(h^3*d_dx(d_dx(d_dx(h))))"})
    x, h = field(advanced(model, line(np.pi), 1, initial={"h": "1 + 1e-3*cos(x)"}), "h")
    assert h - 1 == pytest.approx(1e-3 * np.cos(x) / np.e, abs=2e-6)


@pytest.mark.parametrize("reader", ["mean(laplace(u))", "laplace(u)^2", "average(laplace(u), gaussian(0.2))"])
@pytest.mark.parametrize("condition", [{"value": 0}, {"flux": 1}])
def test_an_inner_laplacian_is_refused_where_its_slope_at_the_wall_is_not_zero(reader, condition):
    model = rd.Model({"u": "laplace(u)", "v": reader})
    with pytest.raises(rd.InputError, match=r"\[boundary\] u: a second derivative"):
        rd.Simulation(model, line(1), initial={"u": 0, "v": 0}, boundary={"all": {"u": condition}})


@pytest.mark.parametrize(
    ("equation", "is_warned"),
    [
        ("norm(grad(u))", True),
        ("-d_dx(u)^2", True),
        ("dot(grad(u), grad(u))", True),
        ("0.1*laplace(u) + norm(grad(u))", False),
        ("-laplace(laplace(u)) + d_dx(u)^2", False),
        ("-u*d_dx(u)", False),
    ],
)
def test_a_function_of_a_gradient_needs_diffusion(equation, is_warned):
    simulation = rd.Simulation(rd.Model({"u": equation}), RING, initial={"u": "cos(x)"})
    assert ("undamped_gradient" in codes(simulation)) == is_warned


def test_a_highest_derivative_that_turns_ill_posed_just_before_the_end():
    with pytest.raises(rd.SolverError, match="ill-posed"):
        rd.simulate(rd.Model({"u": "1e-4*(t - 0.9)*laplace(laplace(u))"}), RING, initial={"u": "cos(x)"}, end=1)


def test_the_history_of_a_constrained_species():
    model = rd.Model({"u": "c(t - 1)"}, constraints={"c": "2*u - c"})
    with pytest.raises(rd.InputError, match="history of c"):
        rd.Simulation(model, POINT, initial={"u": "1 + t"})
    for start, exact in (({"u": "1 + t", "c": "2 + 2*t"}, 2), ({"u": 1}, 3), ({"u": 1, "c": 0.5}, 1.5)):
        assert field(advanced(model, POINT, 0.999, initial=start))[1] == pytest.approx(exact, abs=3e-3)


@pytest.mark.parametrize("steps", [{}, {"scheme": "sbdf2", "dt": 0.01}])
def test_a_renewal_equation(steps):
    model = rd.Model({"u": "c"}, constraints={"c": "1 + 0.5*c(t - 1) - c"})
    simulation = advanced(model, POINT, 2.5, initial={"u": 0, "c": 0}, **steps)
    assert field(simulation, "c")[1] == pytest.approx(1.75)
    assert field(simulation)[1] == pytest.approx(1 + 1.5 + 1.75 / 2, rel=3e-3)


def test_a_python_function_of_time_is_refused():
    with pytest.raises(rd.InputError, match="and not t"):
        rd.Simulation(rd.Model({"u": "u(t - 1)"}), POINT, initial={"u": lambda x, t: 1 + t + x})


@pytest.mark.parametrize(("passed", "v"), [("{}", 0.25), ("{}^2", (13**0.5 - 1) / 6)])
def test_a_conserved_total_counts_what_a_delay_holds_up(passed, v):
    """u + v + 2 g(v) stays 1, and in the end u = g(v). For g = v², that is 3v² + v = 1."""
    equations = {"u": "laplace(u) - u + " + passed.format("v(t - 2)"), "v": "laplace(v) + u - " + passed.format("v")}
    start = {"u": 1, "v": 0}
    (found,) = rd.stability(rd.Model(equations), initial=start).summary["equilibria"]
    assert found["values"]["v"] == pytest.approx(v)
    assert field(advanced(rd.Model(equations), POINT, 100, initial=start), "v")[1] == pytest.approx(v, rel=2e-3)


def test_a_total_that_a_delay_does_not_keep_is_said_to_be_so():
    model = rd.Model({"u": "laplace(u) + v - u*v(t - 2)", "v": "laplace(v) - v + u*v"})
    assert any("does not keep" in note for note in rd.stability(model, initial={"u": 2, "v": 1}).summary["notes"])


def test_kernels_without_diffusion():
    delayed = rd.Model({"u": "u*(1 - average(u(t - 1), gaussian(0.5)))"})
    assert rd.stability(delayed, RING).growth(0) == pytest.approx(-0.3181315 + 1.3372357j)
    simulation = rd.Simulation(rd.Model({"u": "u*(1 - average(u, tophat(1)))"}), rd.Domain.interval(20, periodic=True))
    assert "unbounded_band" in codes(simulation)


@pytest.mark.parametrize(
    ("forcing", "end", "exact"),
    [("where(50.1 < t < 50.4, 1, 0)", 100, 0.3 * np.exp(-0.4975)), ("cos(2*pi*t)", 10.25, 0.1589)],
)
@pytest.mark.examples
def test_the_step_for_noise_follows_forcing(forcing, end, exact):
    model = rd.Model({"u": f"-0.01*u + {forcing} + 1e-6*white_noise(1)"})
    result = rd.simulate(model, POINT, initial={"u": 0}, end=end, frames=1)
    assert result["u"][-1] == pytest.approx(exact, rel=0.04)
    assert "long_steps" not in [each["code"] for each in result.summary["notices"]]


def test_a_step_for_noise_that_has_become_too_long_is_warned_of():
    model = rd.Model({"u": "-k*u + where(50.1 < t < 50.4, 1, 0) + 0.01*white_noise(1)"}, {"k": 0.01})
    first, second = (rd.Simulation(model, POINT, initial={"u": 0}, dt=0.5) for _ in range(2))
    first.advance(10)
    assert "long_steps" not in codes(first)
    first.set(k=20)
    second.advance(60)
    assert "long_steps" in codes(first) and "long_steps" in codes(second)


@pytest.mark.parametrize(
    ("noise", "code"),
    [
        ("sqrt(b)*white_noise(1) - sqrt(d)*white_noise(1)", "repeated_noise"),
        ("white_noise(0.01)", "unresolved_noise"),
        ("(b + d*u)*white_noise(1)", None),
    ],
)
def test_noise_that_is_not_what_it_seems(noise, code):
    model = rd.Model({"u": f"laplace(u) - u + {noise}"}, {"b": 1, "d": 1})
    assert {"repeated_noise", "unresolved_noise"} & {*codes(rd.Simulation(model, RING, initial={"u": 0}))} == {code} - {
        None
    }


@pytest.mark.examples
def test_pivots_that_lu_must_delay_on_two_ranks():
    script = """
from mpi4py import MPI
import fe_rd as rd
model = rd.Model({"u": "-0.01*laplace(laplace(u)) + 0.1*laplace(u) + 0.1*norm(grad(u))^2"})
domain = rd.Domain.rectangle([4, 3], cells=[6, 5], periodic=["x"])
start = {"u": "1 + 0.2*cos(pi*x/2)*cos(y)"}
result = rd.simulate(model, domain, initial=start, end=0.5, dt=0.05)
if MPI.COMM_WORLD.rank == 0:
    print(result.summary["species"]["u"]["std"])
"""
    one, two = (float(python("-c", script, ranks=ranks).stdout) for ranks in (1, 2))
    assert two == pytest.approx(one, rel=1e-8)


def test_a_function_of_one_coordinate_may_call_it_t():
    simulation = rd.Simulation(rd.Model({"u": 0}), rd.Domain.interval(2, cells=2), initial={"u": lambda t: t[0]})
    assert simulation["u"].x.array.max() == pytest.approx(2)
