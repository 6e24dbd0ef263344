"""Random input to the three readers. Anything but a result or an `InputError` is a fault.

For a longer search, under a cap on time and memory: `python tests/project/test_fuzz.py table 180`.
"""

import copy
import io
import itertools
import json
import random
import sys
import tempfile
import time
import tomllib
import traceback
import warnings
import zipfile
from functools import cache
from pathlib import Path

import openpyxl
import pytest

import fishdyn as fd
from fishdyn.models.formats.toml_writing import to_toml
from fishdyn.models.functions import FUNCTIONS
from fishdyn.tables.reader import Column, TableOptions, read_table

SOURCE = tuple(str(Path(fd.__file__).with_name(layer)) for layer in ("models", "tables"))
ATOMS = "x y k t N m age pi True False 0 1 2 -1 0.5 1000 1e-320 1e308 99999999999999999 1/3".split()
ATOMS += ["N[1]", "N[age-1]", "m[0]", "x", "k"]
FORMS = [f"({{}} {sign} {{}})" for sign in "+ - * / ^ % < >= == != & | + - * / ^".split()]
FORMS += [f"{name}({{}})" for name in (*(f.__name__ for f in FUNCTIONS), "sqrt", "log10", "Not")]
FORMS += [f"{name}({{}}, {{}})" for name in "Min Max Mod atan2 log Heaviside LambertW Eq".split()]
FORMS += ["Total({}, age)", "Largest({}, age)", "RunningTotal({}, age)", "Moved({}, {}, age)"]
FORMS += ["-{}", "N[{}]", "Piecewise(({}, {} > {}), ({}, True))", "Piecewise(({}, {} < {}))"] * 3
FORMS += ["(({} > {}) & ({} <= {}))", "~({} < {})", "Piecewise(({}, {}), ({}, {} == {}))"]

MODEL = """
name = "stock"
doc = "A stock"
time_unit = "year"
t_start = 0
period = 1
nonnegative = ["N"]
plot = ["x"]
[dimensions]
age = 3
area = ["north", "south"]
[parameters]
k = { value = 1.5, unit = "t", range = [0, 2], doc = "rate" }
m = { value = [0.1, 0.2, 0.3], dims = ["age"] }
heat = { value = { times = [0, 0.5], values = [1, 2], interpolation = "step", period = 1 } }
[states]
x = { value = "k/2", range = [0, 9] }
y = 1
N = { value = 1, dims = ["age"] }
[definitions]
total = { value = "Total(N, age)", unit = "t" }
[equations]
x = "k*heat - x*y"
N = "-m*N"
[constraints]
y = "y - total"
[[events]]
every = 1
first = [0.25, 0.5]
set = { N = "N[age-1]", k = "0.9*k" }
[[events]]
when = "x - 3"
direction = "up"
stop = true
name = "full"
[[events]]
at = [1, 2]
repeat = 1
set = { x = 0 }
[scenarios.low]
values = { k = 1, m = [1, 2, 3] }
ranges = { k = [0, 1] }
doc = "Less"
"""
ODD = [
    0,
    -1,
    1,
    2,
    0.5,
    10**7,
    10**30,
    10**400,
    float("inf"),
    float("nan"),
    True,
    "",
    " ",
    "x",
    "age",
]
ODD += [
    "map",
    "t",
    "\0",
    "a/b",
    "x > 1",
    [],
    [[]],
    {},
    [1, [2]],
    ["x", 1],
    [0, 0],
    [2, 1],
    {"a": 1},
]
ODD += [["age", "age"], ["area", "age"], [[1, 2], [3]], tomllib.loads("a = 2020-01-01")["a"]]
KEYS = "value dims kind format_version range t pi x age m[1] when every at set repeat é".split()

TABLES = [
    "year,catch,effort,area\n2001,1.5,10,north\n2002,NA,12,south\nTotal,1.5,22,\n",
    '# survey\nDatum;Catch (t);Effort\n01.02.2003;1.234,5;"3"\n15.02.2003;7,25;4\n',
    "month\tcatch\teffort\nJan\t1 200\t5%\nFeb 2020\t<0.1\t2020-01-05T10:00\n",
    "  t   catch  effort\n  1   2e3    4\n  2   -5     6\n",
]
PIECES = [*"\n\r,;\t\" '#\0é-/:.%()=²٣\ufeff", "1e999", "9" * 30, "total", "sep=;\n", "31/02/2020"]
PIECES += [
    "0000-00-00",
    "9999-12-31",
    "24:61",
    "+14:00",
    "Z",
    "catch",
    "effort",
    "nan",
    "Dec",
    "<",
    ">",
]


def expression(pick, depth=4):
    if not depth or pick.random() < 0.2:
        return pick.choice(ATOMS)
    form = pick.choice(FORMS)
    return form.format(*(expression(pick, depth - 1) for _ in range(form.count("{}"))))


def spoiled(pick, text, pieces=PIECES):
    for _ in range(pick.randint(1, 4)):
        at, other = pick.randrange(len(text) + 1), pick.randrange(len(text) + 1)
        new = pick.choice([text[:0], text[other : other + 12], pick.choice(pieces)])
        text = text[:at] + new + text[at + pick.choice([0, 0, 1, 5]) :]
    return text


def as_toml(item):
    if isinstance(item, dict):
        return "{" + ", ".join(f"{as_toml(k)} = {as_toml(v)}" for k, v in item.items()) + "}"
    if isinstance(item, list):
        return "[" + ", ".join(map(as_toml, item)) + "]"
    return json.dumps(item, ensure_ascii=False) if isinstance(item, str | bool) else str(item)


def places(item):
    for key in list(item) if isinstance(item, dict) else range(len(item)):
        yield item, key
        if isinstance(item[key], dict | list):
            yield from places(item[key])


@cache
def stock():
    return fd.Model(
        dimensions={"age": 3},
        parameters={"k": 1, "m": fd.Parameter([1, 2, 3], dims=["age"])},
        states={"x": 1, "y": 1, "N": fd.State(1, dims=["age"])},
        equations={"x": "-x", "y": "-y", "N": "-N"},
    )


def parser(pick, folder):
    text = expression(pick, pick.randint(1, 4))
    text = spoiled(pick, text) if pick.random() < 0.2 else text
    return text, lambda: to_toml(stock().edit(definitions={"value": text}))


def model(pick, folder):
    document = tomllib.loads(MODEL)
    for _ in range(pick.randint(1, 2)):
        (holder, key), (other, there) = (pick.choice([*places(document)]) for _ in "ab")
        new = copy.deepcopy(pick.choice([*pick.sample(ODD, 3), other[there], expression(pick, 1)]))
        if pick.random() < 0.1:
            del holder[key]
        else:
            holder[
                pick.choice(KEYS) if isinstance(holder, dict) and pick.random() < 0.2 else key
            ] = new
    text = "\n".join(f"{as_toml(key)} = {as_toml(value)}" for key, value in document.items())
    text = spoiled(pick, MODEL) if pick.random() < 0.15 else text
    (folder / "m.toml").write_text(text, encoding=pick.choice(["utf-8"] * 5 + ["utf-16"]))
    return text, lambda: to_toml(fd.load_model(folder / "m.toml"))


@cache
def workbook():
    book = openpyxl.Workbook()
    for row in (["year", "catch", "effort"], [ODD[-1], 1.5, "=1+2"], [2002, True, "x"]):
        book.active.append(row)
    book.active.merge_cells("A4:B5")
    book.save(content := io.BytesIO())
    with zipfile.ZipFile(content) as parts:
        return {name: parts.read(name).decode() for name in parts.namelist()}


def table(pick, folder):
    if pick.random() < 0.2:
        parts, path = dict(workbook()), folder / "t.xlsx"
        name = pick.choice([*parts, *["xl/worksheets/sheet1.xml"] * 20])
        shown = parts[name] = spoiled(pick, parts[name], ["9", "99999", "-", "E", "ZZ", "e400"])
        with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
            for name, text in parts.items():
                archive.writestr(zipfile.ZipInfo(name), text)
        content = content.getvalue()
    else:
        shown, path = spoiled(pick, pick.choice(TABLES)), folder / "t.csv"
        content = shown.encode(pick.choice(["utf-8", "utf-8", "utf-16", "cp1252"]), "replace")
    if pick.random() < 0.15:
        shown = content = spoiled(pick, content, [bytes([byte]) for byte in range(256)])
    path.write_bytes(content)
    kinds = ["number", "text", "month", "date", "time"]
    columns = [
        Column("t", pick.choice(kinds), ("year", "datum", "month"), False, pick.random() < 0.7),
        Column("catch", pick.choice(kinds[:2] * 3 + kinds), gaps=True, heading=pick.random() < 0.2),
    ]
    options = TableOptions({}, pick.choice([None, "comma"]), pick.choice([None, "mdy", "ymd"]))
    return (shown, columns, options), lambda: read_table(path, columns, options)


def is_read(call):
    with warnings.catch_warnings(action="ignore"):
        try:
            call()
        except fd.InputError:
            return False
    return True


@pytest.mark.parametrize("reader", [parser, model, table])
def test_any_input_is_read_or_refused(reader, tmp_path):
    read = [is_read(reader(random.Random(seed), tmp_path)[1]) for seed in range(250)]
    assert 0.05 < sum(read) / len(read) < 0.95


@pytest.mark.parametrize(
    "text",
    [
        "Piecewise((t, x < Piecewise((1, y < pi))))",
        "~(2 < log10(x < y))",
        "1 < Mod(Piecewise((1/3, k > 1/3), (x, True)), 0)",
        "x_over_expm1(1e308) & x",
        "1000 % x_over_expm1(1e17)",
        "Eq(1, RunningTotal(1/3^(k == y)))",
    ],
)
def test_what_sympy_fails_on_is_refused(text):
    assert not is_read(lambda: stock().edit(definitions={"value": text}))


@pytest.mark.parametrize("text", ["Heaviside(k^1000)", "Abs(exp(k^300))", "loggamma(exp(k^300))"])
def test_high_powers_are_not_expanded(text):
    assert text in to_toml(stock().edit(definitions={"value": text})).replace("**", "^")


def test_a_constant_too_small_for_a_float_is_zero():
    model = stock().edit(definitions={"value": "log1p(x_over_expm1(1e17))"})
    assert float(model.definitions["value"]) == 0


def search(reader, seconds, first=0):
    """Print one input for each place that fails. One that takes five seconds fails too."""
    import resource
    import signal

    def give_up(*_):
        raise KeyboardInterrupt

    resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9, 3 * 10**9))
    signal.signal(signal.SIGALRM, give_up)
    end, seen = time.monotonic() + seconds, set()
    with tempfile.TemporaryDirectory() as folder:
        for seed in itertools.takewhile(lambda _: time.monotonic() < end, itertools.count(first)):
            given, call = reader(random.Random(seed), Path(folder))
            signal.alarm(5)
            try:
                is_read(call)
            except (Exception, KeyboardInterrupt) as error:
                frames = traceback.extract_tb(error.__traceback__)
                ours = [f for f in frames if f.filename.startswith(SOURCE)][-1]
                if (place := (type(error), ours.filename, ours.lineno)) not in seen:
                    print(
                        f"seed {seed}: {error!r:.150} at {ours.name}:{ours.lineno}: {given!r:.200}"
                    )
                seen.add(place)
            signal.alarm(0)
    print(f"{seed - first:,} inputs, {len(seen)} faults")


if __name__ == "__main__":
    search(globals()[sys.argv[1]], *map(int, sys.argv[2:]))
