"""The arguments of `Model`, from an SBML file. The text is data, and opens no other file."""

import sys
from typing import Any

from ....errors import InputError
from .screening import core_of


def sbml_arguments(text: str) -> dict[str, Any]:
    core = core_of(text)
    try:
        import libsbml  # noqa: F401
    except ImportError:
        python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
        raise InputError(
            "Reading SBML needs python-libsbml, the extra fishdyn[sbml]. "
            f"Install it with: {python} -m pip install python-libsbml"
        ) from None
    from .assembly import arguments_of

    return arguments_of(core)
