"""The saithe stock's figures, shared by both models. Each is marked with its provenance.

[published]: Simons, Döring & Temming (2014), or the ICES saithe assessment of May 2014.
[derived]: computed from published figures. [assumed]: our choice. [fitted]: to published figures.
"""

from ...declarations import Parameter

AGES = list(range(3, 11))


def _by_age(values: list[float] | float, unit: str, doc: str) -> Parameter:
    return Parameter(values, unit, doc=doc, dims=("age",))


BIOLOGY = {
    "N_first": _by_age(
        [111137, 43081, 91115, 31120, 21538, 18366, 10446, 5625],
        "thousands",
        "numbers on 1 January of the first year (ICES) [published]",
    ),
    "weight": _by_age(
        [0.81, 1.119, 1.342, 1.75, 2.143, 2.915, 3.823, 5.363],
        "kg",
        "weight at age, mean of 2005-2007 (ICES) [derived]",
    ),
    "maturity": _by_age([0, 0.15, 0.7, 0.9, 1, 1, 1, 1], "", "share mature (ICES) [published]"),
    "M": _by_age(0.2, "1/yr", "natural mortality (Table S.1) [published]"),
    "harvest_ratio": _by_age(
        [0.1134, 0.1855, 0.2457, 0.2652, 0.3076, 0.2934, 0.2396, 0.2325],
        "",
        "catch over numbers, mean of 2005-2007 (ICES) [derived]",
    ),
    "recruits_max": Parameter(
        190_900, "thousands", (50_000, 400_000), "Beverton-Holt a (Table S.1) [published]"
    ),
    "SSB_half": Parameter(
        76_380, "t", (10_000, 500_000), "Beverton-Holt c (Table S.1) [published]"
    ),
    "Fbar_from": Parameter(3, "yr", doc="youngest age in mean F [published]"),
    "Fbar_to": Parameter(6, "yr", doc="oldest age in mean F [published]"),
}
