from dataclasses import fields
from types import SimpleNamespace

import pytest

from fishdyn import TableOptions
from fishdyn.inference.data import with_data
from fishdyn.tables.observations.request import DataChoices


@pytest.fixture
def tables_read():
    """What a fit would make of its tables, with its `model`. It takes their options as keywords."""

    def read(model, tables, drivers=(), **given):
        own = {f.name: given.pop(f.name) for f in fields(TableOptions) if f.name in given}
        choices = DataChoices(**given, table_options=TableOptions(**own))
        model, data = with_data(model, tables, drivers, choices)
        return SimpleNamespace(model=model, t_known=data.t_known, **vars(data))

    return read
