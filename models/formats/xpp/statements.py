"""What each line of an `.ode` file declares. Nothing is worked out yet."""

import math
import re
from dataclasses import dataclass, field
from typing import NamedTuple

from .lines import Line, Remarks, lines_of
from .syntax import KEYWORDS, NAME, NUMBER, Node, tree

_LONGEST_DOC = 300
_REFUSED = {
    "w": "is noise",
    "m": "is a random process",
    "vo": "is a Volterra equation",
    "ex": "calls compiled C code",
}
_WORDS = {"w": "wiener", "m": "markov", "vo": "volterra", "ex": "export"}


class Declared(NamedTuple):
    """A name with its role, and what follows the name: a number, a formula or plain words."""

    name: str
    role: str
    line: Line
    value: float = 0.0
    formula: Node = Node("number", "0")
    words: tuple[str, ...] = ()


class Setting(NamedTuple):
    line: Line
    name: str
    value: str


class Global(NamedTuple):
    line: Line
    sign: int
    condition: Node
    assignments: list[tuple[str, Node]]


@dataclass
class Statements:
    """`declared` is by lower-case name. An `aux` may repeat a name, so those are apart."""

    remarks: Remarks = field(default_factory=Remarks)
    declared: dict[str, Declared] = field(default_factory=dict)
    auxiliaries: dict[str, Declared] = field(default_factory=dict)
    initial: dict[str, Declared] = field(default_factory=dict)
    constraints: list[tuple[Line, Node]] = field(default_factory=list)
    globals: list[Global] = field(default_factory=list)
    sets: dict[str, tuple[Line, list[Setting]]] = field(default_factory=dict)
    options: list[Setting] = field(default_factory=list)
    descriptions: dict[str, str] = field(default_factory=dict)
    doc: str = ""
    is_map: bool = False

    def with_role(self, *roles: str) -> list[Declared]:
        return [entry for entry in self.declared.values() if entry.role in roles]

    def declare(self, entry: Declared) -> None:
        key, line = entry.name.lower(), entry.line
        group = self.auxiliaries if entry.role == "aux" else self.declared
        if key in KEYWORDS and entry.role != "aux":
            line.fail(f"'{entry.name}' is a word of XPPAUT's own. Choose another name.")
        if earlier := group.get(key):
            case = f" as '{earlier.name}', and names ignore case" * (earlier.name != entry.name)
            line.fail(f"'{entry.name}' is declared in line {earlier.line.number} already{case}.")
        group[key] = entry


def statements_of(text: str) -> Statements:
    found = Statements()
    heading: list[str] = []
    in_heading = True
    for line in lines_of(text, found.remarks):
        if line.text:
            count = len(found.declared)
            _formula_line(found, line) or _keyword_line(found, line)
            if line.comment and len(found.declared) == count + 1:
                found.descriptions[next(reversed(found.declared))] = line.comment
        elif described := re.fullmatch(rf"({NAME}): (.+)", line.comment):
            found.descriptions[described[1].lower()] = described[2]
        worded = re.search(r"\w", line.comment) and not line.text
        if in_heading and worded and not re.fullmatch(r"(?i)\S+\.ode", line.comment):
            heading.append(line.comment)
        in_heading = in_heading and not line.text and bool(worded or not heading)
    found.doc = " ".join(heading)
    if len(found.doc) > _LONGEST_DOC:
        found.doc = found.doc[:_LONGEST_DOC].rpartition(" ")[0] + " ..."
    return found


def number_in(setting: Setting, advice: str = "") -> float:
    line, name, text = setting
    if not re.fullmatch(rf"[-+]?{NUMBER}", text):
        line.fail(
            f"The value of '{name}' must be a plain number, but is '{text[:40]}'. "
            f"XPPAUT would read it as {leading_number(text):g}.{advice}"
        )
    if not math.isfinite(float(text)):
        line.fail(f"The value of '{name}' is beyond the limit of 1.8e308.")
    return float(text)


def leading_number(text: str) -> float:
    """What XPPAUT makes of a formula where it expects a number."""
    start = re.match(rf"[-+]?{NUMBER}", text)
    return float(start[0]) if start else 0.0


def _formula_line(found: Statements, line: Line) -> bool:
    """The statements that have no keyword, such as `x'=...`."""
    left, equals, right = line.text.partition("=")
    if not equals or re.match(rf"{NAME} [^ (/']", left):
        return False
    left = left.replace(" ", "")

    def declare(name: str, role: str, *words: str) -> None:
        formula = tree(right, line, found.remarks)
        found.declare(Declared(name, role, line, formula=formula, words=words))

    if left == "0":
        found.constraints.append((line, tree(right, line, found.remarks)))
    elif match := re.fullmatch(rf"({NAME})'|[dD]({NAME})/[dD][tT]|({NAME})\([tT]\+1\)", left):
        found.is_map |= bool(match[3])
        declare(match[1] or match[2] or match[3], "state")
    elif match := re.fullmatch(rf"({NAME})\(0\)", left):
        formula, words = tree(right, line, found.remarks), (right.replace(" ", ""),)
        found.initial[match[1].lower()] = Declared(match[1], "formula", line, 0.0, formula, words)
    elif match := re.fullmatch(rf"({NAME})\(({NAME}(?:,{NAME})*)\)", left):
        arguments = match[2].lower().split(",")
        if len(set(arguments)) < len(arguments):
            line.fail(f"Two arguments of '{match[1]}' have one name; names ignore case.")
        declare(match[1], "function", *arguments)
    elif match := re.fullmatch(rf"(!?)({NAME})", left):
        declare(match[2], "derived" if match[1] else "fixed")
    else:
        return False
    return True


def _keyword_line(found: Statements, line: Line) -> bool:
    """XPPAUT knows a keyword by its first letter or two, so `p`, `par` and `params` are one."""
    word, _, rest = line.text.partition(" ")
    key = word.lower() if word.isalpha() else ""
    if line.text.startswith("@"):
        found.options += _settings(line, line.text[1:])
    elif key.startswith(("p", "n")):
        for setting in _settings(line, rest):
            value = number_in(setting, f" For a formula, write a line !{setting.name}=FORMULA.")
            role = "parameter" if key[0] == "p" else "number"
            found.declare(Declared(setting.name, role, line, value))
    elif key.startswith("i"):
        for setting in _settings(line, rest):
            value = number_in(setting, f" For a formula, write a line {setting.name}(0)=FORMULA.")
            found.initial[setting.name.lower()] = Declared(setting.name, "number", line, value)
    elif key.startswith(("au", "so", "sp")):
        _named_formula(found, line, {"au": "aux", "so": "algebraic", "sp": "special"}[key[:2]])
    elif key.startswith("ta"):
        _table(found, line, rest)
    elif key.startswith("g"):
        found.globals.append(_global(line, rest, found.remarks))
    elif key.startswith("se"):
        _set(found, line, rest)
    elif key.startswith("b") and ("=" not in rest or key in ("b", "bdry", "bndry")):
        found.remarks.add(
            line, "bdry", "Boundary conditions are not used: runs start from the initial values."
        )
    elif key.startswith("op"):
        line.fail("'options' is not followed. Give the options on lines that start with @.")
    elif not key.startswith("on"):  # `only` chooses columns, and we save them all
        for start, why in _REFUSED.items():
            if key.startswith(start) and _WORDS[start].startswith(key[:4]):
                line.refuse(word, why)
        line.fail(
            f"'{line.text[:60]}' is not a statement of XPPAUT. An equation is written x'=..., "
            "a parameter par a=1, and a comment starts with #."
        )
    return True


def _settings(line: Line, text: str) -> list[Setting]:
    """Pairs such as `a=1, b=2`. A name alone is zero."""
    settings = []
    for pair in filter(None, re.split(r"[ ,;]", re.sub(r" ?= ?", "=", text))):
        name, equals, value = pair.partition("=")
        if not re.fullmatch(NAME, name):
            comma = " Write 0.5 for 0,5." * name[:1].isdigit()
            formula = " A value is a plain number." * (name[:1] in tuple("+-*/^("))
            line.fail(f"Expected NAME=VALUE but found '{pair[:40]}'.{comma}{formula}")
        settings.append(Setting(line, name, value if equals else "0"))
    return settings


def _named_formula(found: Statements, line: Line, role: str) -> None:
    word, _, rest = line.text.partition(" ")
    name, equals, formula = (part.strip() for part in rest.partition("="))
    # No formula reads an `aux`, so its name may be any label, such as P.E. or log(N).
    if not re.fullmatch(r"\S+" if role == "aux" else NAME, name) or not (
        equals or role == "algebraic"
    ):
        line.fail(f"Expected {word} NAME=FORMULA.")
    node = tree(formula if equals else "0", line, found.remarks)
    found.declare(Declared(name, role, line, formula=node))


def _table(found: Statements, line: Line, rest: str) -> None:
    if match := re.fullmatch(rf"({NAME}) % ?(\S+) (\S+) (\S+) (.+)", rest):
        formula = tree(match[5], line, found.remarks)
        found.declare(Declared(match[1], "table", line, 0.0, formula, match.groups()[1:4]))
    elif match := re.fullmatch(rf"({NAME}) ([^%@].*)", rest):
        found.declare(Declared(match[1], "table", line, words=(match[2],)))
    else:
        line.fail("Expected table NAME FILE, or table NAME % COUNT LOW HIGH FORMULA.")


def _global(line: Line, rest: str, remarks: Remarks) -> Global:
    head, _, body = rest.rpartition("{")
    sign, _, condition = head.strip().partition(" ")
    if sign not in ("1", "+1", "-1", "0") or not body.endswith("}"):
        line.fail("Expected global SIGN CONDITION {NAME=FORMULA; ...}, with a sign of 1, -1 or 0.")
    assignments = []
    for assignment in filter(str.strip, body[:-1].split(";")):
        name, equals, formula = assignment.partition("=")
        if not equals:
            line.fail(f"Expected NAME=FORMULA but found '{assignment.strip()[:40]}'.")
        assignments.append((name.strip(), tree(formula, line, remarks)))
    return Global(line, int(sign), tree(condition.strip("{} "), line, remarks), assignments)


def _set(found: Statements, line: Line, rest: str) -> None:
    if not (match := re.fullmatch(r"([^ {]+) ?\{(.*)\}", rest)):
        line.fail("Expected set NAME {NAME=VALUE, ...}.")
    if earlier := found.sets.get(match[1]):
        line.fail(f"The set '{match[1]}' is declared in line {earlier[0].number} already.")
    found.sets[match[1]] = line, _settings(line, match[2])
