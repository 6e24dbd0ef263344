"""What each line of an `.ode` file declares. Nothing is worked out yet."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from .lines import Line, Remarks, lines_of
from .syntax import KEYWORDS, NAME, Node, tree
from .values import Setting, check_spacing, settings_in, value_in

_LONGEST_DOC = 300
# Each keyword, with the letters that XPPAUT knows it by.
_REFUSED = (
    ("wiener", "w", "is noise"),
    ("markov", "m", "is a random process"),
    ("volterra", "vo", "is a Volterra equation"),
    ("export", "ex", "calls compiled C code"),
)


class Declared(NamedTuple):
    """A name with its role, and what follows the name: a number, a formula or plain words."""

    name: str
    role: str
    line: Line
    value: float = 0.0
    formula: Node = Node("number", "0")
    words: tuple[str, ...] = ()


class Global(NamedTuple):
    line: Line
    sign: int
    condition: Node
    assignments: list[tuple[str, Node]]


@dataclass
class Statements:
    """`declared` is by lower-case name. An `aux` may repeat any name, so those are apart.

    `initial` is in the order of the file, where a variable may have several.
    """

    remarks: Remarks = field(default_factory=dict)
    declared: dict[str, Declared] = field(default_factory=dict)
    auxiliaries: list[Declared] = field(default_factory=list)
    initial: list[Declared] = field(default_factory=list)
    constraints: list[tuple[Line, Node]] = field(default_factory=list)
    globals: list[Global] = field(default_factory=list)
    sets: dict[str, tuple[Line, list[Setting]]] = field(default_factory=dict)
    options: list[tuple[Line, list[Setting]]] = field(default_factory=list)
    descriptions: dict[str, str] = field(default_factory=dict)
    doc: str = ""
    is_map: bool = False

    def with_role(self, *roles: str) -> list[Declared]:
        return [entry for entry in self.declared.values() if entry.role in roles]

    def declare(self, entry: Declared) -> None:
        key, line = entry.name.lower(), entry.line
        if key in KEYWORDS:
            line.fail(f"'{entry.name}' is a word of XPPAUT's own. Choose another name.")
        if earlier := self.declared.get(key):
            case = f" as '{earlier.name}', and names ignore case" * (earlier.name != entry.name)
            line.fail(f"'{entry.name}' is declared in line {earlier.line.number} already{case}.")
        self.declared[key] = entry


def statements_of(text: str) -> Statements:
    found = Statements()
    heading: list[str] = []
    in_heading = True
    for line in lines_of(text, found.remarks):
        if line.text:
            count = len(found.declared)
            _formula_line(found, line) or _keyword_line(found, line)
            _check_typing(line)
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


def _check_typing(line: Line) -> None:
    code = line.typed.partition("#")[0].strip()
    if re.match(r"[A-Za-z]+\t+\w", code):
        fault = "a tab after the keyword"
    elif re.match(rf"{NAME} +[(/'].*=|! ", code):
        fault = "a space within the left side"
    elif re.match(r"[^=]*=\s*[−–]\s*[\d.]", code):
        fault = "a dash in place of a minus"
    else:
        return
    line.remark(fault, f"XPPAUT is misled by {fault}. fishdyn reads the line as meant.")


def _formula_line(found: Statements, line: Line) -> bool:
    """The statements that have no keyword, such as `x'=...`."""
    left, equals, right = line.text.partition("=")
    if not equals or re.match(rf"{NAME} [^ (/']", left):
        return False
    left = left.replace(" ", "")

    def declare(name: str, role: str, *words: str) -> None:
        found.declare(Declared(name, role, line, formula=tree(right, line), words=words))

    if left == "0":
        found.constraints.append((line, tree(right, line)))
    elif match := re.fullmatch(rf"({NAME})'|[dD]({NAME})/[dD]{NAME}|({NAME})\([tT]\+1\)", left):
        found.is_map |= bool(match[3])
        declare(match[1] or match[2] or match[3], "state")
    elif match := re.fullmatch(rf"({NAME})\(0\)", left):
        found.initial.append(Declared(match[1], "x(0)", line, formula=tree(right, line)))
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
        found.options.append((line, settings_in(line, line.text[1:])))
    elif key.startswith(("p", "n", "i")):
        _values(found, line, rest, {"p": "parameter", "n": "number", "i": "init"}[key[0]])
    elif key.startswith(("au", "so", "sp")):
        _named_formula(found, line, {"au": "aux", "so": "algebraic", "sp": "special"}[key[:2]])
    elif key.startswith("ta"):
        _table(found, line, rest)
    elif key.startswith("g"):
        found.globals.append(_global(line, rest))
    elif key.startswith("se"):
        _set(found, line, rest)
    elif key.startswith("b") and ("=" not in rest or key in ("b", "bdry", "bndry")):
        line.remark("bdry", "Boundary conditions are not used: runs start from the initial values.")
    elif key.startswith("op"):
        line.fail("'options' is not followed. Give the options on lines that start with @.")
    elif not key.startswith("on"):  # `only` chooses columns, and we save them all
        for whole, start, why in _REFUSED:
            if key.startswith(start) and whole.startswith(key[:4]):
                line.refuse(word, why)
        _no_statement(line)
    return True


def _no_statement(line: Line) -> None:
    """Plain words are skipped. What may be a mistyped formula is not."""
    problem = f"'{line.text[:60]}' is not a statement of XPPAUT"
    if not re.fullmatch(r"\W+|[^\W\d]\w*[.,:]?(?: [^=]*)?", line.text):
        line.fail(
            f"{problem}. An equation is written x'=..., a parameter par a=1, and a comment starts "
            "with #. A statement that goes on in the next line ends with a backslash."
        )
    ends = " XPPAUT takes it for `done`, and reads no further." * (line.text[0] in "dD")
    line.remark(f"words {line.number}", f"{problem}, and is skipped.{ends}")


def _values(found: Statements, line: Line, text: str, role: str) -> None:
    """A line of `par`, `number` or `init`."""
    check_spacing(line, r";\t")
    for setting in settings_in(line, text, rf"{NAME}(?:\(0\))?"):
        name, value = setting.name.removesuffix("(0)"), value_in(setting)
        formula = tree(setting.value if value is None else repr(value), line)
        if name != setting.name:
            line.remark(
                f"start {line.number}",
                f"'{name}' starts at {setting.value}. XPPAUT takes that only from a line "
                f"init {name}={setting.value}.",
            )
        if role == "init" or name != setting.name:
            found.initial.append(Declared(name, "init", line, formula=formula))
        elif value is None:
            found.declare(Declared(name, "derived", line, formula=formula))
        else:
            found.declare(Declared(name, role, line, value))


def _named_formula(found: Statements, line: Line, role: str) -> None:
    word, _, rest = line.text.partition(" ")
    name, equals, formula = (part.strip() for part in rest.partition("="))
    # No formula reads an `aux`, so its name may be any label, such as P.E. or log(N).
    is_named = re.fullmatch(".+" if role == "aux" else NAME, name)
    if not is_named or not (equals or role == "algebraic"):
        line.fail(f"Expected {word} NAME=FORMULA.")
    node = tree(formula if equals else "0", line)
    add = found.auxiliaries.append if role == "aux" else found.declare
    add(Declared(name, role, line, formula=node))


def _table(found: Statements, line: Line, rest: str) -> None:
    if match := re.fullmatch(rf"({NAME}) % ?(\S+) (\S+) (\S+) (.+)", rest):
        formula = tree(match[5], line)
        found.declare(Declared(match[1], "table", line, 0.0, formula, match.groups()[1:4]))
    elif match := re.fullmatch(rf"({NAME}) ([^%@].*)", rest):
        found.declare(Declared(match[1], "table", line, words=(match[2],)))
    else:
        line.fail("Expected table NAME FILE, or table NAME % COUNT LOW HIGH FORMULA.")


def _global(line: Line, rest: str) -> Global:
    head, _, body = rest.rpartition("{")
    sign, _, condition = head.strip().partition(" ")
    if sign not in ("1", "+1", "-1", "0") or not body.endswith("}"):
        line.fail("Expected global SIGN CONDITION {NAME=FORMULA; ...}, with a sign of 1, -1 or 0.")
    assignments = []
    for assignment in filter(str.strip, body[:-1].split(";")):
        name, equals, formula = assignment.partition("=")
        if not equals:
            line.fail(f"Expected NAME=FORMULA but found '{assignment.strip()[:40]}'.")
        assignments.append((name.strip(), tree(formula, line)))
    return Global(line, int(sign), tree(condition.strip("{} "), line), assignments)


def _set(found: Statements, line: Line, rest: str) -> None:
    if not (match := re.fullmatch(r"([^ {]+) ?\{(.*)\}", rest)):
        line.fail("Expected set NAME {NAME=VALUE, ...}.")
    if earlier := found.sets.get(match[1]):
        line.fail(f"The set '{match[1]}' is declared in line {earlier[0].number} already.")
    check_spacing(line, r"\t")
    found.sets[match[1]] = line, settings_in(line, match[2])
