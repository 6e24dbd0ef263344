"""The shrimp model for 40 years: beside a plain adaptive diffrax solve, and with 90 areas."""

from dataclasses import replace
from functools import cache

import numpy as np
from harness import Row, agree, timed

from fishdyn.models.loading import load_model
from fishdyn.studies.shrimp.areas import area_table, read_areas, with_areas
from fishdyn.studies.shrimp.fleet import ShrimpFleet
from fishdyn.studies.shrimp.replicate import Run, each_year, year_program
from fishdyn.studies.shrimp.study import STEP
from fishdyn.studies.shrimp.vessels import Register

YEARS = 40
COPIES = 10


@cache
def plain_program(model):
    """The same equations and fleet, with an adaptive explicit solver and nothing else changed."""
    import diffrax
    import jax

    from fishdyn.studies.shrimp.year import vector_field, year_function

    def integrate(t0, t1, y, args, step):
        # Stability sets the step: rtol=1e-3 is no faster, and puts the discards a fifth too high.
        solution = diffrax.diffeqsolve(
            *(vector_field(model), diffrax.Bosh3(), t0, t1, 0.05, y, args),
            stepsize_controller=diffrax.PIDController(rtol=1e-4, atol=1e-7),
            adjoint=diffrax.ForwardMode(),
            max_steps=100_000,
            throw=False,
        )
        end = {name: saved[0] for name, saved in solution.ys.items()}
        return end, solution.result == diffrax.RESULTS.successful

    return jax.jit(year_function(model, integrate))


def measured(model, fleet, compiled):
    """The time of a run, its mean landings in the last ten years, and the time to compile."""
    register = Register.of([fleet], len(model.dimensions["area"]))
    whole = Run(model, fleet, register, seed=0, replicate=0, years=YEARS, step=STEP)

    def landings(run):
        return np.mean([year["area"][..., 0].sum() for _, year in each_year(run, compiled)][-10:])

    compile_time, _ = timed(lambda: landings(replace(whole, years=1)))
    return *timed(lambda: landings(whole), repeats=2), compile_time


def run():
    model, fleet = load_model("shrimp"), ShrimpFleet(choice="stay")
    ours, landings, compile_time = measured(model, fleet, year_program)
    plain, expected, _ = measured(model, fleet, plain_program)
    agreement = agree("landings", abs(landings / expected - 1), 0.01)
    yield Row("shrimp, 40 years", ours, "adaptive Bosh3", plain, 1 / 3, agreement, compile_time)

    table = {name: np.tile(column, COPIES) for name, column in area_table(model).items()}
    table["area"] = [f"{name} {i}" for i, name in enumerate(table["area"])]
    large = with_areas(model, read_areas(table))
    fleet = replace(fleet, mobile=COPIES * fleet.mobile)
    seconds, total, compile_time = measured(large, fleet, year_program)
    agreement = agree("landings per copy", abs(total / COPIES / landings - 1), 0.01)
    yield Row(
        "shrimp, 90 areas", seconds, "10 x nine areas", COPIES * ours, 1, agreement, compile_time
    )
