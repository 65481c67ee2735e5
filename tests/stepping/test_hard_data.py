"""Data on which a solver is easily wrong in silence: short pulses, poles, jumps, rounding and thin layers."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import erf
from support import box_case

import parsplit

CLOSED = {"all": {"flux": 0}}


def pulsed(pulse, **time):
    equation = {"source": f"({pulse})*2*x", "initial": 1}
    return box_case([21], equation=equation, boundary=CLOSED, time={"end": 1, "steps": 10} | time)


PULSES = ["1e8*(t > 0.231 and t < 0.231 + 1e-8)", "1e8*(abs(t - 0.3) < 5e-9)", "exp(-pi*((t - 0.444)/1e-6)^2)*1e6"]


@pytest.mark.parametrize("method", ["backward-euler", "sdirk2", "rkc"])
@pytest.mark.parametrize("pulse", PULSES)
def test_the_average_rule_delivers_a_pulse_shorter_than_a_step(pulse, method, caplog):
    result = parsplit.run(pulsed(pulse, source_rule="average", method=method))
    assert result.summary["total"] == pytest.approx(2, rel=1e-4) and not caplog.records


@pytest.mark.parametrize("pulse", PULSES)
def test_the_point_rule_warns_of_it(pulse, caplog):
    parsplit.run(pulsed(pulse))
    assert "equation.source: has a pulse near t = " in caplog.text and "average" in caplog.text


@pytest.mark.parametrize("source", ["sin(5*t)", "t > 0.25", "exp(-9*(t - 0.5)^2)", "t*(1 - t)", "abs(t - 0.5)"])
def test_a_source_that_the_steps_resolve_draws_no_warning(source, caplog):
    parsplit.run(pulsed(source))
    assert not caplog.records


@pytest.mark.parametrize("time", [{"steps": 3}, {"steps": 3, "method": "sdirk2"}, {"steps": None}])
def test_a_saturating_sink_never_crosses_its_pole(time):
    """The supply 1 balances the sink at u = K / 99. Beyond the pole at -K the step's equation has a second root."""
    equation = {"initial": 1, "source": "1 - 100*u/(u + 1e-3)"}
    result = parsplit.run(box_case([5], equation=equation, boundary=CLOSED, time={"end": 0.3} | time))
    assert result.u == pytest.approx(1e-3 / 99, rel=1e-2)


def test_explicit_stages_do_not_cross_it_either():
    equation = {"initial": 1, "source": "1 - 100*u/(u + 1e-3)"}
    result = parsplit.run(
        box_case([5], equation=equation, boundary=CLOSED, time={"end": 0.3, "steps": 3, "method": "rkc"})
    )
    assert np.abs(result.u).max() < 1e-3  # the other root lies near -30


@pytest.mark.parametrize("source, root", [("1e-3 - 10*sqrt(u)", 1e-8), ("-5 - log(u)", np.exp(-5))])
def test_newton_stays_within_a_functions_domain(source, root):
    case = box_case([5], equation={"initial": 1, "source": source}, boundary=CLOSED, time={"end": 1e3, "steps": 4})
    assert parsplit.run(case).u == pytest.approx(root, rel=1e-6)


@pytest.mark.parametrize("steps", range(196, 204))
def test_a_cancelled_pole_may_be_crossed(steps):
    """Near it the source loses digits, and which steps that stalls depends on the processor."""
    equation = {"initial": -1, "source": "u/(1 - exp(-u))"}
    case = box_case([5], equation=equation, boundary=CLOSED, time={"end": 2, "steps": steps, "method": "sdirk2"})
    truth = solve_ivp(lambda t, u: u / -np.expm1(-u), (0, 2), [-1.0], rtol=1e-9).y[0, -1]
    assert truth > 0 and parsplit.run(case).u == pytest.approx(truth, rel=1e-4)


@pytest.mark.parametrize("nodes, wall, time", [([101], 2, {}), ([101], 6, {}), ([101, 3], 2, {"method": "rkc"})])
def test_an_alpha_that_jumps_in_u_melts_as_stefan_says(nodes, wall, time):
    boundary = CLOSED | {"xmin": {"value": wall}}
    case = box_case(nodes, equation={"alpha": "u > 1"}, boundary=boundary, time={"steps": 50} | time)
    speed = brentq(lambda s: s * np.exp(s * s) * erf(s) * np.pi**0.5 - (wall - 1), 0, 3)
    total = 2 * (wall - 1) * (0.1 / np.pi) ** 0.5 / erf(speed)
    assert parsplit.run(case).summary["total"] == pytest.approx(total, rel=0.01)


def test_an_alpha_that_rises_from_zero_lets_a_front_start():
    case = box_case([101], equation={"alpha": "max(u - 1.5, 0)"}, boundary=CLOSED | {"xmin": {"value": 2}})
    coarse, fine = (
        parsplit.run(case, overrides={"time.steps": 40, "grid.nodes": n}).summary["total"] for n in (101, 401)
    )
    assert coarse > 0.15 and coarse == pytest.approx(fine, rel=0.02)


@pytest.mark.parametrize("nodes", [[513], [257, 3]])
def test_a_nearly_uniform_state_is_solved_to_rounding(nodes):
    equation = {"alpha": 1e6, "initial": 300, "source": "(1 + 1e-3*cos(pi*x))*(1 + (u - 300)^2/1e3)"}
    result = parsplit.run(box_case(nodes, equation=equation, boundary=CLOSED, time={"end": 1, "steps": 10}))
    assert result.u == pytest.approx(300 + 1e3**0.5 * np.tan(1e-3**0.5), abs=1e-4)


@pytest.mark.parametrize(
    "key, formula, nodes, place",
    [
        ("alpha", "where(x > 0.5 and x < 0.501, 1e-3, 1)", [101], "x = 0.50"),
        ("alpha", "where(abs(y - 0.305) < 1e-4, 1e3, 1)", [11, 101], "y = 0.30"),
        ("alpha", "1 - 0.999*exp(-((hypot(x, y) - 0.6)/1e-3)^2)", [41, 41], "x = "),
        ("capacity", "1 + 1e4*(abs(x - 0.2537) < 1e-5)", [101], "x = 0.253"),
        ("source", "1e6*(hypot(x - 0.412, y - 0.713) < 1e-3)", [41, 41], "x = 0.41"),
    ],
)
def test_a_layer_thinner_than_a_cell_draws_a_warning(caplog, key, formula, nodes, place):
    parsplit.run(box_case(nodes, equation={key: formula}))
    assert f"equation.{key}: has a feature thinner than a cell near {place}" in caplog.text


@pytest.mark.parametrize(
    "alpha",
    ["where(x > 0.5 and x < 0.525, 1e-3, 1)", "1 + 9*(hypot(x - 0.5, y - 0.5) < 0.2)", "x*y", "exp(9*x)", "x^2 + y"],
)
def test_a_material_that_the_grid_resolves_draws_none(caplog, alpha):
    parsplit.run(box_case([41, 41], equation={"alpha": alpha}))
    assert not caplog.records


def test_a_jump_of_capacity_on_a_node_keeps_the_second_order():
    equation = {"capacity": "where(x < 0.5, 1, 9)", "initial": "cos(pi*x)"}
    case = box_case([9], equation=equation, boundary=CLOSED, time={"steps": 100, "method": "sdirk2"})
    values = [parsplit.run(case, overrides={"grid.nodes": n}).u[0] for n in (21, 41, 81)]
    assert (values[0] - values[1]) / (values[1] - values[2]) == pytest.approx(4, rel=0.05)
