"""Tables 1 and 2 of Temming et al. (2017), Mar Ecol Prog Ser 584. Months start with January."""

from typing import Any

from ...declarations import Scenario

SEASONAL_MORTALITY = {
    "sM_larva": [0.23, 0.23, 0.27, 0.28, 0.56, 1.13, 1.69, 2.26, 2.26, 1.69, 1.13, 0.28],
    "sM_juv1": [0.22, 0.22, 0.27, 0.28, 0.57, 1.13, 1.69, 2.26, 2.26, 1.69, 1.12, 0.28],
    "sM_juv2": [0.25, 0.25, 0.29, 0.29, 0.50, 1.08, 1.64, 2.20, 2.24, 1.78, 1.16, 0.33],
    "sM_adult": [0.33, 0.33, 0.33, 0.33, 0.33, 0.96, 1.50, 2.02, 2.14, 2.02, 1.26, 0.45],
}
SR1: dict[str, Any] = {
    "spawning": [1.01, 1.07, 0.37, 0.91, 1.46, 1.92, 2.28, 1.01, 0.41, 0.32, 0.52, 0.73],
    "effort": [0.04, 0.04, 0.31, 1.41, 1.41, 1.41, 1.41, 1.41, 1.41, 1.41, 1.41, 0.31],
    "T_larvae": [4.54, 3.09, 3.15, 5.14, 8.66, 12.8, 15.72, 17.0, 16.22, 14.06, 10.54, 7.12],
    "T_others": [5.53, 5.12, 4.71, 8.22, 12.53, 16.23, 17.64, 17.75, 16.29, 14.49, 10.73, 7.67],
    "M": 3.3,
    "F": 2.2,
    "start_number": 24e9,
}
SR2: dict[str, Any] = {
    "spawning": [0.62, 0.38, 0.41, 0.98, 1.61, 2.20, 2.51, 1.37, 0.41, 0.29, 0.62, 0.61],
    "effort": [0.19, 0.20, 0.86, 1.60, 1.39, 1.26, 1.19, 1.25, 1.27, 1.26, 1.09, 0.45],
    "T_larvae": [6.03, 5.31, 5.40, 7.11, 10.21, 13.73, 16.83, 18.02, 17.29, 15.12, 11.75, 8.53],
    "T_others": [5.43, 4.34, 4.85, 8.80, 13.56, 16.53, 18.78, 19.04, 17.09, 14.85, 11.23, 8.01],
    "M": 1.5,
    "F": 3.8,
    "start_number": 3.5e9,
}


def _recent(doc: str, *names: str) -> Scenario:
    return Scenario({name: SR2[name] for name in names}, doc=doc)


def _growth(doc: str, *coefficients: float) -> Scenario:
    return Scenario(dict(zip("abcd", coefficients, strict=True)), doc=doc)


# Each lists only what differs from SR1, so that an edit to the model reaches all of them.
SCENARIOS = {
    "SR1": Scenario(doc="standard run I: the 1980s and 1990s"),
    "SR2": _recent("standard run II: 2002-2012", *SR2),
    "A.1": _growth("slow growth", 0.1625, 0.01025, 0.00403, 0),
    "A.2": _growth("mean growth", 0, 0.02421, 0.00115, 0.08492),
    "A.3": _growth("maximum growth", 0, 0.03054, 0.00104, 0.09984),
    "B.1": Scenario(dict.fromkeys(SEASONAL_MORTALITY, 1), doc="the same M all year"),
    "B.2": _recent("M and F of the 2000s", "M", "F"),
    "C.1": _recent("temperatures of the 2000s", "T_larvae", "T_others"),
    "C.2": Scenario({"spawning_age": 0}, doc="no minimum spawning age"),
    "D.1": _recent("spawning index of SR2", "spawning"),
    "D.2": _recent("D.1 with the effort of SR2", "spawning", "effort"),
    "D.3": _recent("D.2 with the temperatures of SR2", *list(SR2)[:4]),
    "D.4": _recent("D.3 with M and F of SR2", *list(SR2)[:6]),
}
