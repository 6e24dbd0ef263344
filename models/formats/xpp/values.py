"""Lists such as `a=1, b=2`, and their values. XPPAUT reads only the number that starts a value."""

import math
import re
from typing import NamedTuple

from ....errors import ModelError
from ...parser import parse
from .lines import Line
from .syntax import NAME, NUMBER

_SIGNED = re.compile(rf"[-+]?{NUMBER}")
_NOT_FINITE = "[-+]?(?:inf|infinity|nan)"
_OPERATORS = tuple("+-*/^")


class Setting(NamedTuple):
    line: Line
    name: str
    value: str


def settings_in(line: Line, text: str, names: str = NAME) -> list[Setting]:
    """A name alone is zero. `names` is their pattern."""
    settings = []
    text = re.sub(r" ?= ?", "=", text.partition(" %")[0])
    for pair in filter(None, re.split(r"[ ,;]", text)):
        name, equals, value = pair.partition("=")
        comma = " Write 0.5 for 0,5." * name[:1].isdigit()
        formula = " Write a value without spaces." * name.startswith((*_OPERATORS, "."))
        if re.fullmatch(names, name):
            settings.append(Setting(line, name, value if equals else "0"))
        elif equals or comma or formula:
            line.fail(f"Expected NAME=VALUE but found '{pair[:40]}'.{comma}{formula}")
        else:
            line.remark("words", f"'{pair[:40]}' is not NAME=VALUE, and is skipped.")
    return settings


def check_spacing(line: Line, wrong_between: str) -> None:
    """`wrong_between` holds the characters that XPPAUT does not take between two pairs here."""
    pattern = rf" =|= |=[^ ,=\t;]+[{wrong_between}]+\w"
    if re.search(pattern, re.split("[#%]", line.typed)[0].strip()):
        line.remark(
            "spacing",
            "fishdyn reads this line as written. XPPAUT 6.11 loses a value or stops, unless the "
            "pairs are spaced as in a=1, b=2.",
        )


def value_in(setting: Setting) -> float | None:
    """None for a formula that reads other names."""
    line, name, text = setting
    theirs, number = leading_number(text), _SIGNED.match(text)
    if not math.isfinite(theirs) and (number or re.fullmatch(_NOT_FINITE, text, re.IGNORECASE)):
        line.fail(
            f"XPPAUT reads the value of '{name}' as {theirs}, and fishdyn's values must be finite."
            + f" Write a large number, such as {math.copysign(1e30, theirs)}." * math.isinf(theirs)
        )
    if number and number[0] == text:
        return theirs
    topic = f"value {line.number} {'' if line.ranged else name}"  # one warning for a range
    if number and not text.startswith(_OPERATORS, number.end()):
        line.remark(topic, f"'{text[:40]}' is not a number. As in XPPAUT, '{name}' is {theirs:g}.")
        return theirs
    line.remark(
        topic,
        f"'{name}' has the value of its formula, {text[:40]}. XPPAUT reads only a number here, "
        f"and would take {theirs:g}.",
    )
    try:
        return float(parse(text.lower()))
    except (ModelError, TypeError):
        return None


def number_in(setting: Setting) -> float:
    if (value := value_in(setting)) is None:
        setting.line.fail(
            f"The value of '{setting.name}' must be a number, but is '{setting.value[:40]}'."
        )
    return value


def leading_number(text: str) -> float:
    """What XPPAUT makes of any text where it expects a number."""
    start = _SIGNED.match(text) or re.match(_NOT_FINITE, text, re.IGNORECASE)
    return float(start[0]) if start else 0.0


def start_in_xppaut(line: Line) -> float:
    """What it makes of `x(0)=...`. A minus counts only straight after the `=`."""
    right = line.text.partition("=")[2]
    if re.match(r"-[\d.]", right):
        return leading_number(right)
    # A comment or a semicolon spoils the number that it follows.
    right = right.replace(" ", "") + "#" * bool(re.search("[#;]", line.typed))
    number = re.match(rf"{NUMBER}(?![\w.#])", right)
    return float(number[0]) if number else 0.0
