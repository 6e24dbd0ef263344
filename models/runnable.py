"""A model in the form that the solvers take."""

from dataclasses import replace

import sympy as sp

from ..errors import ModelError
from .declarations import State
from .formats.printing import to_text
from .loading import ModelSource, load_model
from .model import Model
from .parser import is_condition
from .structure.switches import CONSTANT, CURVED, Variation, nodes_behind


def runnable(source: ModelSource) -> Model:
    """The model, with each parameter that an event assigns as a state that only events change."""
    model = load_model(source)
    names = assigned_parameters(model)
    if names:
        given = {name: model.parameters[name] for name in names}
        scenarios = {
            name: replace(s, ranges={k: ends for k, ends in s.ranges.items() if k not in given})
            for name, s in model.scenarios.items()
        }
        model = model.edit(
            remove=names,
            states={n: State(p.value, p.unit, None, p.doc, p.dims) for n, p in given.items()},
            equations={name: sp.Symbol(name) if model.kind == "map" else 0 for name in names},
            events=model.events,
            scenarios=scenarios,
        )
    _refuse_fleeting_conditions(model)
    return model


def assigned_parameters(model: Model) -> list[str]:
    return [name for name in model.parameters if any(name in e.set for e in model.events)]


def _refuse_fleeting_conditions(model: Model) -> None:
    exact = CURVED if model.sbml_rules else CONSTANT  # SBML's rules read the instant of a time
    for number, event in enumerate(model.events, 1):
        if model.kind == "ode" and is_condition(event.when):
            variation = Variation(model, locked=True)
            for node in nodes_behind(model, [event.when]):
                if isinstance(node, sp.Eq | sp.Ne) and max(map(variation.of, node.args)) > exact:
                    left, right = (to_text(side, model) for side in node.args)
                    raise ModelError(
                        f"In event {number}: '{left}' and '{right}' are equal only for an instant, "
                        f"which no run would hit. Write {left} >= {right} or {left} <= {right}."
                    )
