"""One brown shrimp: what `shrimp` and `shrimp-individual` share.

Numbers in brackets are equations of Table 2 in van Kooten et al. (2026), corrected as
docs/papers/shrimp.md describes. A model that uses these supplies `food` and the temperature `T`.
"""

from sympy import Expr, Max, Min, Piecewise, Rational, exp, symbols

from ...declarations import Definition, Parameter
from ...formats.spelling import as_written

V, E, E_r, N, V_m, food, T = symbols("V E E_r N V_m food T")
a_m, p_Xm, p_M, E_G, E_m, kappa, epsilon = symbols("a_m p_Xm p_M E_G E_m kappa epsilon")
L_S, E_L, V_L, V_M, V_P, L_c, delta, K_W = symbols("L_S E_L V_L V_M V_P L_c delta K_W")
S_r, S_t, mu_b, alpha, beta = symbols("S_r S_t mu_b alpha beta")
T_A, T_ref, T_L, T_H, T_AL, T_AH = symbols("T_A T_ref T_L T_H T_AL T_AH")
L, e, A, I_m, S, ingestion, M, P_E, P_R = symbols("L e A I_m S I M P_E P_R")
growth, surplus, V_peak, settled, mu_n, mu_s = symbols("growth surplus V_peak settled mu_n mu_s")


def indicator(condition: Expr) -> Expr:
    return Piecewise((1, condition), (0, True))


def _inactivation(temperature: Expr) -> Expr:
    # Without the cap the cold term overflows below 265.3 K.
    cold = exp(Min(T_AL / temperature - T_AL / T_L, 700))
    return 1 + cold + exp(T_AH / T_H - T_AH / temperature)


PARAMETERS = {
    a_m: Parameter(1.5, "m^2/d", doc="maximum search rate"),
    p_Xm: Parameter(58.9, "J/cm^2/d", doc="maximum ingestion per surface area"),
    p_M: Parameter(15.9, "J/cm^3/d", doc="maintenance per volume"),
    E_G: Parameter(1800, "J/cm^3", doc="cost of growth"),
    E_m: Parameter(851, "J/cm^3", doc="maximum energy density"),
    L_S: Parameter(0.5, "cm", doc="length at settlement"),
    E_L: Parameter(0.413, "J", doc="energy in an egg"),
    V_L: Parameter(0.0000416, "cm^3", doc="volume of a larva"),
    V_M: Parameter(0.15, "cm^3", doc="volume at the move to deep water"),
    V_P: Parameter(0.261, "cm^3", doc="volume at maturation"),
    delta: Parameter(0.213, doc="shape coefficient"),
    kappa: Parameter(0.8, doc="share of mobilised energy for growth and maintenance"),
    epsilon: Parameter(0.8, doc="conversion efficiency"),
    S_r: Parameter(1, "1/d", doc="starvation mortality rate"),
    S_t: Parameter(0.5, doc="starvation threshold"),
    mu_b: Parameter(0.006, "1/d", doc="background mortality"),
    alpha: Parameter(0.003, "cm^(3 beta)/d", doc="size-dependent mortality constant"),
    beta: Parameter(0.35, doc="size-dependent mortality exponent"),
    T_A: Parameter(9000, "K", doc="Arrhenius temperature"),
    T_ref: Parameter(283, "K", doc="reference temperature"),
    T_L: Parameter(273, "K", doc="lower boundary of tolerance"),
    T_H: Parameter(303, "K", doc="upper boundary of tolerance"),
    T_AL: Parameter(6_700_000, "K", doc="rate of decrease at the lower boundary"),
    T_AH: Parameter(49_368, "K", doc="rate of decrease at the upper boundary"),
    K_W: Parameter(1e9, "J/m^2", doc="pelagic resource"),
    L_c: Parameter(5, "cm", doc="commercial size"),
}

with as_written():
    EQUATIONS = {
        V: growth,
        E: epsilon * ingestion - P_E,
        E_r: Piecewise((surplus, E_r > 0), (Max(surplus, 0), True)),
        # The margin keeps rounding from parting V_m from a growing V.
        V_m: Piecewise((Max(growth, 0), V >= 0.999999999 * V_m), (0, True)),
    }
    DEFINITIONS = {
        L: Definition(V ** Rational(1, 3) / delta, "cm", "length (16)"),
        e: Definition(E / V, "J/cm^3", "reserve density"),
        V_peak: Definition(Max(V, V_m), "cm^3", "largest volume, the present one included"),
        settled: Definition(
            indicator(V_peak >= (delta * L_S) ** 3), doc="1 once L has reached L_S"
        ),
        A: Definition(
            exp(T_A / T_ref - T_A / T) * _inactivation(T_ref) / _inactivation(T),
            doc="Arrhenius factor (20)",
        ),
        I_m: Definition(p_Xm * V ** Rational(2, 3), "J/d", "maximum intake (6)"),
        S: Definition(I_m / (I_m + food * a_m), doc="share of time spent searching (7)"),
        ingestion: Definition(A * a_m * food * S, "J/d", "ingestion (8)"),
        M: Definition(A * p_M * V, "J/d", "maintenance (9)"),
        P_E: Definition(
            e / (kappa * e + E_G) * (epsilon * p_Xm * E_G * V ** Rational(2, 3) / E_m + M),
            "J/d",
            "energy utilisation (10)",
        ),
        P_R: Definition((1 - kappa) / kappa * p_M * Min(V, V_P), "J/d", "cost of maturity (11)"),
        growth: Definition((kappa * P_E - M) / E_G, "cm^3/d", "growth (1)"),
        surplus: Definition((1 - kappa) * P_E - P_R, "J/d", "energy for reproduction (3)"),
        mu_n: Definition(mu_b + alpha * V**-beta, "1/d", "natural mortality (14)"),
        mu_s: Definition(S_r * Max(S_t * V_peak / V - 1, 0), "1/d", "starvation mortality (15)"),
    }

# For each state: its value at hatching, its unit and its description.
LARVA = {
    V: (V_L, "cm^3", "volume"),
    E: (E_L, "J", "energy reserves"),
    E_r: (0, "J", "reproductive energy"),
    V_m: (V_L, "cm^3", "largest volume so far"),
}
