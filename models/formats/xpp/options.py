"""The `@` options and named sets of an `.ode` file."""

import re
from typing import Any

from ....errors import argument, unknown
from ...declarations import Scenario
from .lines import Line
from .statements import Statements
from .translation import Translator
from .values import Setting, number_in

_TOTAL = 20  # XPPAUT's own, where a file gives none
# XPPAUT knows an option by its start, so `method` is `meth`. A longer one is listed first.
_READ = ("total", "t0", "dtmin", "dtmax", "dt", "meth", "parmin", "parmax")
_PLOTTED = re.compile(r"[xyz]p(?:lot|\d)?")
# These would change what XPPAUT shows for a run, so a user should hear that they do not here.
_UNUSED = {
    "fold": "the variable is not wrapped around a circle",
    "poimap": "results hold the whole run, not a Poincaré section",
    "range": "for runs over a range, use `fishdyn sweep`",
}
# Windows, colours, files, and the steps and tolerances of XPPAUT's solvers and of AUTO.
_OF_XPPAUT_ALONE = tuple(
    """
    atol auto axes back band bell big bound but color delay dfdraw dfgrid ds dwcolor eps forecolor
    grads height jac_eps logfile lt maxstor mwcolor ncdraw ncol newt nmax nmesh njmp norm nout nplot
    npr ntst output phi plotfmt poi ps_ quiet range runnow s1 s2 s3 seed shi slo small smc stoch
    theta tol tor_per trans tutorial umc vmaxpts width xhi xlo xmax xmin xnc yhi ylo ymax ymin ync
    zmax zmin
    """.split()
)


class Options:
    def __init__(self, found: Statements) -> None:
        self.found = found
        self.given: dict[str, Setting] = {}
        self.plotted: list[str] = []
        for line, settings in found.options:
            given = {}
            for setting in settings:
                if _PLOTTED.fullmatch(setting.name.lower()):
                    self.plotted.append(setting.value.lower())
                elif key := _key(setting):
                    given[key] = setting
                elif not _is_option(setting):
                    _remark(setting, f"'{setting.name}' is not a known option, and is not used.")
            self._compare(line, given)
            self.given |= given

    def _compare(self, line: Line, given: dict[str, Setting]) -> None:
        """XPPAUT wants the `@` first, skips the word that holds it, and knows no comment here."""
        words = re.split("[ ,]", line.typed)[1:] if line.typed.startswith("@") else []
        pairs = filter(None, (re.match(r"(\w+)=\s*([^\s;#]+)", word) for word in words))
        theirs = {_short_name(pair[1]): pair[2] for pair in pairs}
        for key in ("total", "t0", "meth"):
            ours = given[key].value if key in given else None
            if key in theirs and theirs[key] != ours:
                sentence = f"XPPAUT takes {key}={theirs[key]} from this line, and fishdyn does not."
                sentence += " Put a comment on a line of its own." * bool(line.comment)
            elif ours and key not in theirs:
                sentence = (
                    f"'{key}' is used here, but XPPAUT skips it unless the line starts with @ and "
                    f"has just these spaces: @ {key}={ours}"
                )
            else:
                continue
            line.remark(f"{key} {line.number}", sentence)

    def number(self, key: str, default: float) -> float:
        return number_in(self.given[key]) if key in self.given else default

    def timing(self) -> dict[str, Any]:
        """The model's kind, start and end."""
        method = self.given["meth"].value[:1].lower() if "meth" in self.given else ""
        is_map = self.found.is_map or method == "d"
        start, total = self.number("t0", 0), self.number("total", _TOTAL)
        if (step := self.number("dt", 1)) < 0:
            self.given["dt"].line.refuse(f"dt={step:g}", "runs time backwards")
        if total <= 0:
            self.given["total"].line.fail(f"'total' must be above 0, but is {total:g}.")
        if method == "e" and not is_map:
            _remark(
                self.given["meth"],
                "XPPAUT takes Euler steps here, and fishdyn solves the equations accurately, so "
                "the two differ by the error of those steps.",
            )
        return {"kind": "map" if is_map else "ode", "t_start": start, "t_end": start + total}

    def first_range(self) -> tuple[float, float] | None:
        """AUTO's range, which is for the first parameter. Its own ends are 0 and 2."""
        ends = self.number("parmin", 0), self.number("parmax", 2)
        given = "parmin" in self.given or "parmax" in self.given
        return ends if given and ends[0] < ends[1] else None

    def scenarios(self, translator: Translator) -> dict[str, Scenario]:
        return {
            name: self._scenario(name, settings, translator)
            for name, (_, settings) in self.found.sets.items()
        }

    def _scenario(self, name: str, settings: list[Setting], translator: Translator) -> Scenario:
        values, unused = {}, []
        for setting in settings:
            entry, line = self.found.declared.get(setting.name.lower()), setting.line
            if entry and entry.role in ("parameter", "state", "algebraic"):
                translator.check_free(entry, line)
                values[translator.name_of(entry)] = number_in(setting)
            elif (key := _key(setting)) in ("total", "t0"):
                unused.append(f"{key}={setting.value}")
            elif key == "meth" and (setting.value[:1] in "dD") != (self.timing()["kind"] == "map"):
                line.refuse(f"meth={setting.value}", "changes between a map and an ODE in a set")
            elif not key and not _is_option(setting):
                known = [other.name for other in self.found.with_role("parameter", "state")]
                why = unknown("parameter, variable or option", setting.name, known)
                line.remark(
                    f"set {name} {setting.name}",
                    f"As in XPPAUT, the set '{name}' does not change '{setting.name}'. "
                    + ("Only parameters and variables can be set." if entry else why),
                )
        if not unused:
            return Scenario(values)
        times = " and ".join(unused)
        self.found.sets[name][0].remark(
            f"set {name}",
            f"A scenario holds no times, so '{name}' lacks {times}. Give {argument('t_end')} or "
            f"{argument('t_start')}.",
        )
        return Scenario(values, doc=f"XPPAUT runs it with {times}")


def _remark(setting: Setting, sentence: str) -> None:
    setting.line.remark(f"option {setting.name.lower()}", sentence)


def _key(setting: Setting) -> str | None:
    """The option's short name, if it is one that we read."""
    name = setting.name.lower()
    if name.startswith("dll_"):
        setting.line.refuse(setting.name, "calls compiled C code")
    if name in _UNUSED and setting.value != "0":
        _remark(setting, f"'{setting.name}' is not used: {_UNUSED[name]}.")
    return _short_name(name)


def _short_name(name: str) -> str | None:
    return next((key for key in _READ if name.lower().startswith(key)), None)


def _is_option(setting: Setting) -> bool:
    name = setting.name.lower()
    return name.startswith((*_OF_XPPAUT_ALONE, *_UNUSED)) or bool(_PLOTTED.fullmatch(name))
