"""What each column was taken for, and what would make use of those that were left."""

from collections.abc import Sequence

from ...errors import InputError, argument
from ..cells import listed, quoted
from ..headers import how_to_add, is_catch
from .account import Use
from .indices import may_be_an_effort
from .request import Wanted
from .series import DRIVER, OBSERVED, Plan, Quantity, Series, values_column
from .sheets import chosen_by

UNUSED, CHOOSES = "unused", "rows"


def uses(plans: Sequence[Plan], found: Sequence[Series]) -> list[Use]:
    """In the order of the tables and of their columns."""
    served: dict[tuple[str, str, str], dict[str, None]] = {}
    for series in found:
        for column in series.columns:
            served.setdefault(column, {})[series.name] = None
    every = []
    for sheet in (plan.sheet for plan in plans):
        source = sheet.grid.source
        for header in dict.fromkeys(filter(None, sheet.header.names)):
            own = [Use(*key, list(of)) for key, of in served.items() if key[:2] == (source, header)]
            role = CHOOSES if header in chosen_by(sheet) else UNUSED
            every += own or [Use(source, header, role, [])]
    sources = {plan.sheet.grid.source for plan in plans}
    return every + [Use(*key, list(of)) for key, of in served.items() if key[0] not in sources]


def note_unused(
    plans: Sequence[Plan], every: Sequence[Use], wanted: Wanted, notes: list[str]
) -> None:
    if unused := _spare(plans, every):
        notes.append(f"Not used: {', '.join(unused)}. {_advice(unused, wanted)}".strip())
    for use in (use for use in every if use.role == OBSERVED and wanted.pattern):
        notes.append(
            f"The column '{use.column}' is fitted as the model's own '{use.of[0]}', with no "
            "catchability. If it is an index, or is not to be fitted, give it another header."
        )


def _spare(plans: Sequence[Plan], every: Sequence[Use] = ()) -> list[str]:
    """The headers that no plan has a use for."""
    used = {use.column for use in every if use.role != UNUSED}
    spare = (h for plan in plans for h in plan.sheet.spare if h not in chosen_by(plan.sheet))
    return [header for header in dict.fromkeys(spare) if header not in used]


def _advice(unused: Sequence[str], wanted: Wanted) -> str:
    sentences = []
    for name in (name for name in unused if name in wanted.parameters):
        if name not in wanted.drivers:
            follow = argument("drivers", name)
            sentences.append(f"To make the parameter '{name}' follow its column, add {follow}.")
    for name in (name for name in unused if wanted.dims.get(name)):
        choices = " and ".join(argument("columns", d, "HEADER") for d in wanted.dims[name])
        sentences.append(f"'{name}' is an array: name the column of its labels with {choices}.")
    if wanted.pattern:
        sentences.append(f"To choose the indices, name each with {argument('indices', 'HEADER')}.")
        if efforts := list(filter(may_be_an_effort, unused)):
            ratio = argument("indices", f"catch/{efforts[0]}")
            sentences.append(f"For a catch per unit of effort, give both headers, as in {ratio}.")
        for name in filter(is_catch, wanted.drivers):
            sentences.append(how_to_add(values_column(name, Quantity(DRIVER, name)), ()).strip())
    return " ".join(sentences)


def nothing_observed(plans: Sequence[Plan], wanted: Wanted) -> InputError:
    unused = _spare(plans)
    if wanted.pattern and not unused:
        return InputError(
            f"{' and '.join(plan.sheet.grid.source for plan in plans)}: there is no index of "
            f"abundance. Add a column such as '{wanted.pattern}' or 'survey', or one of effort."
        )
    if wanted.pattern:
        return InputError(
            "It is not plain which column is an index of abundance. The other columns are: "
            f"{', '.join(unused)}. {_advice(unused, wanted)}"
        )
    others = f" Other columns are: {', '.join(unused)}." if unused else ""
    example = argument("columns", wanted.labels[0], "HEADER")
    return InputError(
        f"{' and '.join(plan.sheet.grid.source for plan in plans)} ha{'ve' if plans[1:] else 's'} "
        f"no values for any state or definition of the model.{others} Name a column after one, or "
        f"match them as in {example}. {_advice(unused, wanted)}".strip()
    )


def lacking_driver(name: str, plans: Sequence[Plan]) -> InputError:
    for sheet in (plan.sheet for plan in plans if name in plan.sheet.found):
        return InputError(f"{sheet.grid.source}: the column for '{name}' has no values.")
    headers = [header for plan in plans for header in plan.sheet.header.names if header]
    return InputError(
        f"No table has a column for '{name}'. The headers are {listed(map(quoted, headers))}. Give "
        f"{argument('columns', name, 'HEADER')}."
        + how_to_add(values_column(name, Quantity(DRIVER, name)), headers)
    )
