"""Every finding about random models that oscillate, and their planes' regions, against SciPy.

Set FISHDYN_RANDOM_MODELS for more models of each kind.
"""

import os
from typing import NamedTuple

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import odeint
from scipy.ndimage import binary_erosion

import fishdyn as fd

COUNT = int(os.environ.get("FISHDYN_RANDOM_MODELS", 0))
CLEAR = 0.01  # of the range. Nearer to a finding's end, runs are too slow to judge it
SWINGS = ("cycles", "irregular")


class Kind(NamedTuple):
    """Rates for each head, in sizes X, Y and Z of order 1. The last species is fished."""

    growth: list[str]
    spans: dict[str, tuple[float, float]]  # the first is the plane's second parameter
    most: float  # fishing
    length: float  # of a run
    is_map: bool = False


KINDS = {
    # After Hastings and Powell (1991).
    "chain": Kind(
        ["1 - X - a*Y/(1 + b*X)", "a*X/(1 + b*X) - c*Z/(1 + 2*Y) - d", "c*Y/(1 + 2*Y) - 0.01 - f"],
        {"b": (1.5, 3.5), "a": (3.5, 5), "c": (0.1, 0.4), "d": (0.3, 0.5)},
        0.08,
        5000,
    ),
    # After Armstrong and McGehee (1980).
    "two consumers": Kind(
        ["1 - X - a*Y/(b + X) - Z", "a*X/(b + X) - d", "c*X - 0.05 - f"],
        {"b": (0.1, 0.4), "a": (0.4, 0.7), "c": (0.4, 1), "d": (0.15, 0.3)},
        0.35,
        3000,
    ),
    # Schooling prey, whose rates are singular at zero; after Ajraldi and others (2011).
    "herd": Kind(
        ["1 - X - a*Y*X**(b - 1)", "a*X**b - d - f"],
        {"a": (0.8, 1.3), "b": (0.4, 0.7), "d": (0.1, 0.3)},
        1,
        1200,
    ),
    # The prey has an Allee threshold, so that cycles lie beside extinction.
    "threshold": Kind(
        ["(1 - X)*(X - a)/(X + d) - Y/(1 + b*X)", "c*X/(1 + b*X) - 0.05 - f"],
        {"a": (0.02, 0.25), "b": (0, 1.5), "c": (0.8, 1.5), "d": (0.1, 1)},
        0.8,
        2000,
    ),
    # A fleet that grows with its return on costs, each year; `f` is a cost.
    "fleet": Kind(
        ["exp(a*(1 - X) - Y)", "exp(b*(c*X/(1 + d*X) - 0.15 - f))"],
        {"a": (0.4, 1.9), "b": (0.5, 2), "c": (1, 2), "d": (0, 1.5)},
        1,
        4000,
        is_map=True,
    ),
}


def model_of(kind):
    """In units: sizes are x/s, the unit of time is 1/k, and fishing is F/u."""
    names = "xyz"[: len(kind.growth)]
    pace, sizes = "s" if kind.is_map else "k*s", sp.symbols(list(names.upper()), positive=True)
    # Term by term, so that a rate is not 0/0 where its species is absent.
    growth = [sp.sympify(text, {size.name: size for size in sizes}) for text in kind.growth]
    rates = [
        sum(sp.powsimp(n * t) for t in sp.Add.make_args(g))
        for n, g in zip(sizes, growth, strict=True)
    ]
    return fd.Model(
        kind="map" if kind.is_map else "ode",
        parameters=dict.fromkeys(["F", "s", "k", "u", *kind.spans], 1),
        states=dict.fromkeys(names, 1),
        definitions={"f": "F/u", "catch": f"f*{names[-1]}"} | {n.upper(): f"{n}/s" for n in names},
        equations={name: f"{pace}*({rate})" for name, rate in zip(names, rates, strict=True)},
        nonnegative=list(names),
    )


class Fate(NamedTuple):
    alive: frozenset[str]
    swings: bool
    end: np.ndarray
    mean: np.ndarray


class Oracle:
    """Integrates the logarithms, so that no species is lost to rounding."""

    def __init__(self, kind):
        self.kind, self.names = kind, "xyz"[: len(kind.growth)]
        symbols = [sp.Symbol(name) for name in (*self.names.upper(), "f", *kind.spans)]
        known = {symbol.name: symbol for symbol in symbols}
        floored = {size: sp.exp(sp.Max(size, -200)) for size in symbols[: len(self.names)]}
        rates = [sp.Max(sp.sympify(g, known).xreplace(floored), -50) for g in kind.growth]
        self.growth = sp.lambdify(symbols, rates, "math", cse=True)

    def fate(self, values, f, start):
        """None if the run has not made up its mind."""
        given = [f, *(values[name] for name in self.kind.spans)]

        def rates(u, t=0):
            return self.growth(*np.minimum(u, 50).tolist(), *given)  # a trial step may overshoot

        u = np.log(np.maximum(start, 1e-6))
        if self.kind.is_map:
            logs = np.array(
                [u := u + np.log(np.maximum(rates(u), 1e-300)) for _ in range(self.kind.length)]
            )
        else:
            logs = odeint(rates, u, np.linspace(0, self.kind.length, 8000), rtol=1e-6, mxstep=10**5)
        early, late = np.split(logs[len(logs) // 2 :], 2)
        change, top = late.max(0) - early.max(0), late.max(0)
        alive, dead = top > np.log(1e-3), (top < np.log(1e-7)) & ((change < 0) | (top < -150))
        before, after = (
            np.ptp(np.exp(part[:, alive]), axis=0).max(initial=0) for part in (early, late)
        )
        swings = after > 1e-2 and abs(after / before - 1) < 0.05
        turns = (np.diff(np.sign(np.diff(late[:, alive], axis=0)), axis=0) != 0).sum()
        lasting = (change[alive] > -0.1).all() and (after < 1e-5 or (swings and turns > 8))
        if not (lasting and (alive | dead).all()):
            return None
        living = frozenset(np.array(list(self.names))[alive].tolist())
        return Fate(living, bool(swings), np.exp(logs[-1]), np.exp(late).mean(0))


class Trial:
    def __init__(self, name, seed):
        self.kind = kind = KINDS[name]
        self.random = random = np.random.default_rng([list(KINDS).index(name), seed])
        self.oracle, self.names = Oracle(kind), "xyz"[: len(kind.growth)]
        self.values = {key: random.uniform(*span) for key, span in kind.spans.items()}
        self.s, k, self.u = 10 ** random.uniform([-3, -1, -2], [9, 2, 3])
        start = dict(zip(self.names, self.s * self.anywhere(), strict=True))
        self.top = kind.most * self.u
        self.model = model_of(kind).with_values(
            self.values | start, s=self.s, k=k, u=self.u, F=random.uniform(0, self.top)
        )
        self.grid = self.top * (np.arange(12) + random.uniform(0.2, 0.8)) / 12

    def anywhere(self):
        return 10 ** self.random.uniform(-1.3, 0, len(self.names))

    def fate(self, value, start, **more):
        return self.oracle.fate(self.values | more, value / self.u, start)

    def state(self, point):
        return np.array([point.state[name] for name in self.names]) / self.s * 1.0001

    def survey(self, diagram):
        """At each value: runs that creep up and down the range, and from a random start."""
        fates = {value: [self.fate(value, self.anywhere())] for value in self.grid}
        for way in (1, -1):
            start = self.anywhere()
            for value in self.grid[::way]:
                fates[value].append(fate := self.fate(value, start))
                start = np.maximum(fate.end, 1e-2) if fate else start
        for point in (point for point in diagram.at if point.stable):
            fates[point.params["F"]].append(self.fate(point.params["F"], self.state(point)))
        return {value: list(filter(None, own)) for value, own in fates.items()}

    def faults(self):
        diagram = fd.continuation(self.model, "F", (0, self.top), at=self.grid, maximise="catch")
        fates = self.survey(diagram)
        for finding in fd.findings(diagram):
            low, high = finding.low + CLEAR * self.top, finding.high - CLEAR * self.top
            inside = {value: own for value, own in fates.items() if low < value < high and own}
            check = getattr(self, finding.kind, None)
            for fault in check(finding, diagram, inside, fates) if check else ():
                yield f"{finding}: {fault}"

    def LongRun(self, found, diagram, inside, fates):
        said = found.cycles or found.beside or found.behaviour in (*SWINGS, "varies")
        if found.behaviour in ("line", "centre", "fails", "unbounded"):
            yield "none of these models does that"
        for value, own in inside.items():
            if not said and any(fate.swings for fate in own):
                yield f"a run oscillates at {value}"
            if found.extinct and not found.beside and any(fate.alive for fate in own):
                yield f"a run survives at {value}"
            kinds = {(fate.alive, fate.swings) for fate in own if fate.alive}
            if found.stable and len(kinds) > found.stable + bool(found.beside):
                yield f"runs end in {len(kinds)} ways at {value}"
            stable = [p for p in diagram.at if p.stable and p.params["F"] == value]
            if len(stable) != found.stable and "irregular" not in (found.behaviour, found.beside):
                yield f"{len(stable)} stable solutions are listed at {value}"
            for point in stable:
                top = np.array([(point.maximum or point.state)[name] for name in self.names])
                swings = top.tolist() != [(point.minimum or point.state)[n] for n in self.names]
                alive = {name for name, size in zip(self.names, top, strict=True) if size}
                fate = self.fate(value, self.state(point))
                if fate and (fate.alive, fate.swings) != (alive, swings):
                    yield f"a push from a stable solution at {value} leads to {fate}"
        untraced = found.beside or found.behaviour in SWINGS
        if (
            untraced
            and len(inside) > 1
            and not any(f.swings for own in inside.values() for f in own)
        ):
            yield "no run oscillates"

    def _across(self, found, way, names, fates):
        """The fate of runs that hold these species, as the parameter is moved past a finding."""
        edge, past = (found.low, found.high)[::way]
        holding = [v for v in fates if way * (edge - v) > 0]
        for value in sorted(holding, key=lambda v: abs(v - edge))[:1]:
            # Of several states that hold them, the fullest is the one that lasts longest.
            fullest = sorted(fates[value], key=lambda fate: -fate.mean[-1])
            for fate in (fate for fate in fullest if set(names) <= fate.alive):
                steps = [edge - way * CLEAR * self.top, past + way * CLEAR * self.top]
                if way * (steps[0] - value) > 0 and 0 < steps[1] < self.top:
                    before = self.fate(steps[0], fate.end)
                    yield before, self.fate(steps[1], (before or fate).end), steps
                    return

    def Loss(self, found, diagram, inside, fates):
        for before, after, steps in self._across(found, found.way, found.names, fates):
            lacks = [
                set(found.names) <= set(r.absent)
                for v in steps
                for r in diagram.regimes
                if r.low <= v <= r.high
            ]
            if lacks[-1] and after and after.alive & set(found.names):
                yield f"beyond it a run keeps {set(after.alive)}"
            one_way = all(r.stable + bool(r.beside) <= 2 for r in diagram.regimes)
            if one_way and not lacks[0] and before and not set(found.names) <= before.alive:
                yield f"short of it a run keeps only {set(before.alive)}"

    def UnknownEnd(self, found, diagram, inside, fates):
        print("Not known:", found)
        return []

    def Absence(self, found, diagram, inside, fates):
        if any(fate.alive & set(found.names) for own in inside.values() for fate in own):
            yield "a run keeps it"

    NoYield = Absence

    def Maximum(self, found, diagram, inside, fates):
        yields = [v / self.u * fate.mean[-1] * self.s for v, own in fates.items() for fate in own]
        if found.complete and max(yields, default=0) > 1.03 * found.value:
            yield f"a run yields {max(yields)}"
        point = fd.reference_points(diagram).point
        if found.interior and (fate := self.fate(found.low, self.state(point))):
            if abs(found.low / self.u * fate.mean[-1] * self.s / found.value - 1) > 0.03:
                yield f"a run there has the means {fate.mean}"

    def Collapse(self, found, diagram, inside, fates):
        way, stock = 1 if found.low >= found.at_msy else -1, self.names[-1]
        for before, after, _ in self._across(found, way, stock, fates):
            if before and after and after.mean[-1] > 0.9 * before.mean[-1] > 1e-6:
                yield f"the stock goes from {before.mean[-1]} to {after.mean[-1]}"

    def NoCollapse(self, found, diagram, inside, fates):
        holds = [any(self.names[-1] in f.alive for f in own) for own in fates.values() if own]
        unknown = any(own.kind == "UnknownEnd" for own in fd.findings(diagram))
        if holds[0] and not any(holds[-2:]) and not unknown:
            yield "runs lose the stock"

    def misnamed_regions(self):
        """At a few places well inside each region."""
        second, span = next(iter(self.kind.spans.items()))
        plane = fd.continuation(self.model, "F", (0, self.top), parameter2=second, range2=span)
        for number, name in enumerate(plane["region.name"].values.tolist()):
            places = np.argwhere(
                binary_erosion(plane["region.grid"].values == number, iterations=5)
            )
            for row, column in self.random.permutation(places)[:4]:
                x, y = plane["region.x"].values[column], plane["region.y"].values[row]
                starts = [self.anywhere() for _ in range(4)]
                fates = list(filter(None, (self.fate(x, own, **{second: y}) for own in starts)))
                lacks = set(self.names) if name == "extinct" else set(name.partition("no ")[2])
                swings = [fate.swings for fate in fates if fate.alive]
                wrong = any(fate.alive & lacks for fate in fates)
                wrong |= any(swings) and "oscillat" not in name and name != "not known"
                wrong |= name.startswith("oscillates") and not all(swings)
                if wrong:
                    yield f"{name!r} at {x}, {y}, where runs end {[fate[:2] for fate in fates]}"


@pytest.mark.slow
@pytest.mark.long_runs
@pytest.mark.parametrize("seed", range(COUNT or 1))
@pytest.mark.parametrize("name", KINDS if COUNT else ["two consumers", "threshold", "fleet"])
def test_every_finding_agrees_with_scipy(name, seed):
    assert not list(Trial(name, seed).faults())


@pytest.mark.slow
@pytest.mark.long_runs
@pytest.mark.parametrize("seed", range(COUNT // 10 or 1))
@pytest.mark.parametrize("name", KINDS if COUNT else ["threshold"])
def test_every_region_agrees_with_scipy(name, seed):
    assert not list(Trial(name, seed).misnamed_regions())
