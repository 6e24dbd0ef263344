"""The statements of an `.ode` file as lines: joined, without comments, and with ranges expanded."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NoReturn

from ....errors import ModelError

# A file may grow to the size of the largest model file, and no further.
MAX_CHARACTERS = 5_000_000
MAX_LINES = 50_000

# What word processors, PDF readers and DOS put in a file.
_TYPOGRAPHY = str.maketrans(
    {"−": "-", "–": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">=", "\x1a": "", "\ufeff": ""}
    | dict.fromkeys("’‘′´", "'")
    | dict.fromkeys("“”", '"')
)
_RANGE = re.compile(r"\[ ?(\d{1,9}) ?\.\.\.? ?(\d{1,9}) ?\]")
_CONTINUED = re.compile(r"([^#\\]*)\\+\s*(?:#.*)?")
_STATEMENT = re.compile(r"(?i)\s*(?:@|(?:p|par|param|number|init|aux|global) .*=|[^\s#%=]+ ?=)")
_BRACKET = re.compile(r"\[([^\[\]]*)\]")
_INDEX = re.compile(r"(\d{1,9})|j(?:([-+*])(\d{1,9}))?")


# Where the model is not quite what XPPAUT would run: one sentence for each topic.
Remarks = dict[str, str]


@dataclass(frozen=True)
class Line:
    """`ranged` marks one of the lines that a range such as `x[1..5]` stands for.

    `typed` is the line with its own spaces and comment, by which XPPAUT may be misled.
    `remarks` are those of the whole file, which all its lines share.
    """

    number: int
    text: str
    remarks: Remarks = field(compare=False, repr=False)
    comment: str = ""
    typed: str = ""
    ranged: bool = False

    def fail(self, problem: str) -> NoReturn:
        raise ModelError(f"Line {self.number}: {problem}")

    def refuse(self, what: str, why: str) -> NoReturn:
        self.fail(f"'{what[:60]}' {why}, which fishdyn cannot do.")

    def remark(self, topic: str, sentence: str) -> None:
        self.remarks.setdefault(topic, f"Line {self.number} of the .ode file: {sentence}")


def lines_of(text: str, remarks: Remarks) -> Iterator[Line]:
    """Each line up to `done`. A line may be empty, or hold only a comment."""
    characters = statements = 0
    for line in _expanded(_joined(text, remarks)):
        characters += max(len(line.text), len(line.typed))
        statements += bool(line.text)
        if characters > MAX_CHARACTERS or statements > MAX_LINES:
            line.fail(
                f"The file grows beyond the limit of {MAX_LINES:,} statements "
                f"or {MAX_CHARACTERS:,} characters."
            )
        yield line


def _joined(text: str, remarks: Remarks) -> Iterator[Line]:
    all_rows = [*text.split("\n"), ""]
    rows = enumerate(all_rows[:-1], 1)
    swallowing = None
    for number, typed in rows:
        is_comment = typed.translate(_TYPOGRAPHY).lstrip().startswith(("#", '"', "%"))
        if is_comment:
            # XPPAUT joins nothing to a file's first line, and words were not meant to hide code.
            if number > 1 and ("=" in typed or not _STATEMENT.match(all_rows[number])):
                typed = _whole_comment(number, typed, rows, remarks)
        else:
            parts = [typed]
            while continued := _CONTINUED.fullmatch(parts[-1]):
                parts[-1:] = continued[1], next(rows, (0, ""))[1]
            typed = "".join(parts)
        row = " ".join(typed.translate(_TYPOGRAPHY).split())
        code, _, comment = ("", "", row[1:]) if is_comment else row.partition("#")
        line = Line(number, code.strip().rstrip("; "), remarks, comment.strip("#% "), typed)
        if re.match(r"(?i)(?:d|do|don)$|done(?: \w|\W*$)", line.text):
            return
        if re.fullmatch(r"#include \S+", row):
            line.fail("'#include' is not followed. Paste that file's lines here in its place.")
        if re.search(r"(?i)(?<![\w.])int ?(?:\[[^\[\]]*\] ?)?\{", line.text):
            line.refuse("int", "is a Volterra integral over the past")
        if swallowing and line.text:
            swallowing.remark(
                f"comment {swallowing.number}",
                f"XPPAUT takes line {number} for a part of this comment, because of the "
                "backslash. fishdyn reads it as a line of its own.",
            )
        swallowing = line if "\\" in comment and number > 1 else None
        yield line


def _whole_comment(number: int, row: str, rows: Iterator[tuple[int, str]], remarks: Remarks) -> str:
    """One `#` may switch off a statement that goes on over several lines."""
    parts = [row.rstrip()]
    while parts[-1].endswith("\\"):
        parts[-1:] = parts[-1].rstrip("\\"), next(rows, (0, ""))[1].strip()
    if any(part and part[0] not in '#"%' for part in parts[1:]):
        Line(number, "", remarks).remark(
            f"comment {number}",
            "This comment ends in a backslash, so the next line is part of it, as in XPPAUT.",
        )
    return "".join(parts)


def _expanded(lines: Iterator[Line]) -> Iterator[Line]:
    for line in lines:
        if re.match(r"\s*%\s*\[[^\]]*\.\.", line.typed):
            if not (span := _RANGE.match(line.comment)):
                line.fail("A block starts with a range, as in %[1..5], and ends with a lone %.")
            block = _block(line, lines)
            yield from (_at(inner, j) for j in (_numbers(span) if block else ()) for inner in block)
        elif span := _RANGE.search(line.text):
            pattern = replace(line, text=line.text.replace(span[0], "[j]"), ranged=True)
            yield from (_at(pattern, j) for j in _numbers(span))
        else:
            if line.typed.startswith("%") and _RANGE.search(line.comment):
                line.remark(
                    f"block {line.number}",
                    "fishdyn takes this line for a comment. XPPAUT takes it for the start of a "
                    "block, because of its range. Start it with # and the two agree.",
                )
            yield _at(line, None)


def _block(opening: Line, lines: Iterator[Line]) -> list[Line]:
    block: list[Line] = []
    for line in lines:
        # In XPPAUT any line that starts with % ends the block, whatever follows.
        if line.typed.startswith("%") or line.typed.partition("#")[0].strip() == "%":
            return block
        block += [line] * bool(line.text)
    opening.fail("This block has no end. Close it with a line that holds only %.")


def _numbers(span: re.Match[str]) -> range:
    first, last = int(span[1]), int(span[2])
    return range(first, last + 1) if first <= last else range(first, last - 1, -1)


def _at(line: Line, j: int | None) -> Line:
    """The line with a number in place of each bracket. As in XPPAUT, this is done to the text."""

    def number(bracket: re.Match[str]) -> str:
        if not (index := _INDEX.fullmatch(bracket[1].replace(" ", ""))):
            line.fail(
                f"'{bracket[0][:40]}' is not an index. Brackets hold a whole number, j, j+2, j-2 "
                "or j*2, or once in a line a range of whole numbers such as [1..5]."
            )
        if index[1]:
            return str(int(index[1]))
        if j is None:
            line.fail(f"'{bracket[0]}' needs a range in its line, as in x[1..5]'=-x[j].")
        step = int(index[3] or 0)
        return str(j * step if index[2] == "*" else j - step if index[2] == "-" else j + step)

    if "[" not in line.text:
        return line
    text = _BRACKET.sub(number, line.text)
    if "[" in text:
        line.fail("A '[' is not closed.")
    return replace(line, text=text)
