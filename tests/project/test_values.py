"""A value never recompiles, and is never taken for the one that the program was made with."""

import numpy as np
import pytest
from pytest import approx

import fishdyn as fd
from fishdyn.solvers.compiling.system import System


def end(model, t_end=2):
    return fd.simulate(model, t_end, rtol=1e-10, solver="explicit")["N"].values[-1]


def decay(rate, start=1, **parts):
    return fd.Model(states={"N": start}, equations={"N": rate}, **parts)


def test_constants_in_equations_thresholds_and_dates(new_programs):
    def model(rate, limit, left, date):
        pulse = fd.Event({"N": f"{left}*N"}, at=[date])
        return decay(f"Piecewise((-{rate}*N, N > {limit}), (-0.01, True))", events=[pulse])

    end(model(0.5, 0.5, 0.5, 0.5))
    new_programs.clear()
    reached = np.log(1 / 0.4) / 3
    assert end(model(3, 0.4, "1/3", 1)) == approx((0.4 - 0.01 * (1 - reached)) / 3 - 0.01, rel=1e-8)
    assert new_programs == []


@pytest.mark.parametrize(
    "form",
    [
        "{}*N + {}*P - {}*N*P",
        "N*({} - N/{}) - {}*N^2",
        "N^({}/7)*exp(-{}*P)/({} + N)",
        "Max({}*N, {}*P, {})",
        "{}/(1 + {}*exp(-{}*t))",
        "{}*logistic({}*(t - {}))",
        "N*(Mod(t, {}) < {}) + sin({}*pi*t)",
    ],
)
def test_the_template_is_the_same_whatever_the_numbers(form):
    def key(numbers):
        equations = {"N": form.format(*numbers), "P": "-P"}
        return System(fd.Model(states={"N": 1, "P": 1}, equations=equations)).template().system.key

    drawn = np.random.default_rng(0).uniform(0.1, 9, (12, 3)).round(3).tolist()
    assert len({key(numbers) for numbers in [*drawn, (2, 2, 2), (3, 5, 4)]}) == 1


def test_numbers_that_make_a_quotient_0_over_0_stay_in_it():
    model = decay("(N - 25)/(exp((N - 25)/10) - 1) - 0.5*N", 25)
    system = System(model)
    template = system.template()
    p = template.parameters(system.parameter_values())
    assert p.tolist() == [-0.5] and template.system.rhs(0.0, np.array([25.0]), p)[0] == approx(-2.5)


def test_a_number_in_place_of_an_initial_expression(new_programs):
    def results(model):
        swept = fd.sweep(model, 2, vary={"m": [0.5]}, outputs=["N"], solver="explicit")
        elasticity = fd.sensitivity(
            model, t_end=2, outputs=["N"], parameters=["m"], solver="explicit"
        )
        return end(model), swept["N"].item(), elasticity["elasticity"].item()

    model = decay("-m*N", "3/m", parameters={"m": 0.25})
    assert results(model) == approx((12 * np.exp(-0.5), 6 * np.exp(-1), -1.5), rel=1e-6)
    new_programs.clear()
    assert results(model.with_values(N=5)) == approx(
        (5 * np.exp(-0.5), 5 * np.exp(-1), -0.5), rel=1e-6
    )
    assert results(model.with_values(N="4/m"))[0] == approx(16 * np.exp(-0.5), rel=1e-8)
    assert new_programs == []


@pytest.mark.parametrize("interpolation", ["linear", "step"])
@pytest.mark.parametrize("repeats", [False, True])
def test_a_forcing_table_of_another_length_and_period(interpolation, repeats, new_programs):
    random = np.random.default_rng(0)
    for rows, span in [(3, 2), (1, 1), (2, 0.5), (400, 1), (512, 0.25)]:
        times = np.linspace(0, span, rows + 1)
        values = random.uniform(0, 1, rows + 1)
        values[-1] = values[0 if repeats else -2]
        table = fd.Forcing(times[:-1], values[:-1], interpolation, span if repeats else None)
        means = values[:-1] if interpolation == "step" else (values[:-1] + values[1:]) / 2
        total = 2 * means.mean() if repeats else span * means.mean() + (2 - span) * values[-1]
        assert end(decay("-F*N", parameters={"F": table})) == approx(np.exp(-total), rel=1e-8)
        assert rows == 3 or new_programs == []
        new_programs.clear()


def test_constants_in_a_pulsed_model_s_diagram(new_programs):
    def collapse(growth, every):
        pulse = fd.Event({"N": f"{growth}*N/(1 + N)"}, every=every)
        model = decay("-F*N", parameters={"F": 0.1}, events=[pulse], nonnegative=["N"])
        return fd.continuation(model, "F", (0, 3)).special_points[0].params["F"]

    assert collapse(2, 1) == approx(np.log(2), rel=1e-8)
    new_programs.clear()
    assert collapse(3.5, 0.75) == approx(np.log(3.5) / 0.75, rel=1e-8) and new_programs == []
