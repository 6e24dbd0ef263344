"""The benthic food web of Schellekens & van Kooten (2015). See docs/papers/foodweb.md."""

from sympy import Expr, Piecewise, symbols

from ..declarations import Definition, Parameter, Scenario, State
from ..formats.spelling import as_written, spelled
from ..model import Model

Z, B, G, Jf, Af, Jd, Ad, S = symbols("Z B G Jf Af Jd Ad S")
N, Zmax, import_max, delta, g, theta, Omega, e = symbols("N Zmax import_max delta g theta Omega e")
H, sigma, z, rho_f, rho_d = symbols("H sigma z rho_f rho_d")
M_f, M_d, M_s, alpha_f, alpha_d, alpha_s = symbols("M_f M_d M_s alpha_f alpha_d alpha_s")
kappa_f, kappa_d, kappa_s = symbols("kappa_f kappa_d kappa_s")
Imax_f, Imax_d, Imax_s, T_f, T_d = symbols("Imax_f Imax_d Imax_s T_f T_d")
mu_f, mu_d, mu_s, I_f, I_d, I_s, v_f, v_d = symbols("mu_f mu_d mu_s I_f I_d I_s v_f v_d")
m_Jf, m_Jd, m_Af, m_Ad, m_s = symbols("m_Jf m_Jd m_Af m_Ad m_s")
gamma_f, gamma_d, psi, attack, tF, tD = symbols("gamma_f gamma_d psi attack tF tD")


def maturation(v: Expr, m: Expr) -> Expr:
    return Piecewise(((v - m) / (1 - z ** (1 - m / v)), v > 0), (0, True))


def figure(gear: str, productivity: float, scavenger_import: float, N_high: float) -> Scenario:
    share = {"shrimp": {kappa_s: 0.8, kappa_f: 0.1}, "beam": {kappa_s: 0.1, kappa_f: 0.8}}[gear]
    return Scenario(
        {**share, Zmax: productivity, import_max: scavenger_import},
        ranges={N: (0, N_high)},
        doc=f"{gear} trawl",
    )


with as_written():
    EQUATIONS = {
        Z: delta * (Zmax - Z) - I_f * (Jf + Af) - g * Z,
        B: g * Z + e * N - attack * S * B - theta * B,
        G: theta * B - I_d * (Jd + Ad) - Omega * G,
        Jf: rho_f + (v_f - gamma_f) * Jf - m_Jf * Jf,
        Af: gamma_f * Jf - m_Af * Af,
        Jd: rho_d + (v_d - gamma_d) * Jd - m_Jd * Jd,
        Ad: gamma_d * Jd - m_Ad * Ad,
        S: psi * S - m_s * S,
    }
    DEFINITIONS = {
        Imax_f: Definition(M_f**-0.25, "1/d", "maximum ingestion"),
        Imax_d: M_d**-0.25,
        Imax_s: M_s**-0.25,
        T_f: Definition(0.1 * M_f**-0.25, "1/d", "maintenance"),
        T_d: 0.1 * M_d**-0.25,
        mu_f: Definition(0.01 * alpha_f * M_f**-0.25, "1/d", "background mortality"),
        mu_d: 0.01 * alpha_d * M_d**-0.25,
        mu_s: 0.01 * alpha_s * M_s**-0.25,
        I_f: Definition(Imax_f * Z / (Z + H), "1/d", "ingestion by filter feeders"),
        I_d: Definition(Imax_d * G / (G + H), "1/d", "ingestion by detritivores"),
        attack: Definition(Imax_s / (B + Jd + Jf + H), "V/g/d", "scavengers' intake per unit food"),
        I_s: Definition(attack * (B + Jd + Jf), "1/d", "ingestion by scavengers"),
        v_f: Definition(sigma * I_f - T_f, "1/d", "net production"),
        v_d: sigma * I_d - T_d,
        m_Af: Definition(mu_f + kappa_f * N, "1/d", "adult mortality"),
        m_Ad: mu_d + kappa_d * N,
        m_Jf: Definition(m_Af + attack * S, "1/d", "juvenile mortality"),
        m_Jd: m_Ad + attack * S,
        m_s: Definition(mu_s + kappa_s * N, "1/d", "scavenger mortality"),
        gamma_f: Definition(maturation(v_f, m_Jf), "1/d", "maturation"),
        gamma_d: maturation(v_d, m_Jd),
        psi: Definition(import_max * I_s, "1/d", "import of scavengers"),
        tF: Definition(Jf + Af, "g/V", "filter feeders"),
        tD: Definition(Jd + Ad, "g/V", "detritivores"),
    }

HEADINGS = {
    ("definitions", "Imax_f"): "Rates from body mass",
    ("definitions", "I_f"): "Feeding, mortality and maturation",
    ("definitions", "tF"): "Outputs",
}

model = Model(
    "foodweb",
    doc="Benthic food web under shrimp or beam trawling (Schellekens & van Kooten 2015)",
    time_unit="d",
    states={
        Z: State(1, "g/V", doc="pelagic resource"),
        B: State(1, "g/V", doc="benthic resource"),
        G: State(1, "g/V", doc="detritus"),
        Jf: State(0.1, "g/V", doc="juvenile filter feeders"),
        Af: State(0.1, "g/V", doc="adult filter feeders"),
        Jd: State(0.1, "g/V", doc="juvenile detritivores"),
        Ad: State(0.1, "g/V", doc="adult detritivores"),
        S: State(1, "g/V", doc="scavengers"),
    },
    parameters={
        N: Parameter(0, "1/d", (0, 0.12), "fishing intensity"),
        Zmax: Parameter(10, "g/V", (4, 14), "maximum pelagic resource"),
        import_max: Parameter(0.3, "g/d", (0.1, 0.6), "maximum import of scavengers"),
        kappa_s: Parameter(0.8, range=(0, 1), doc="share of fishing mortality on scavengers"),
        kappa_f: Parameter(0.1, range=(0, 1), doc="share of fishing mortality on filter feeders"),
        kappa_d: Parameter(0.1, range=(0, 1), doc="share of fishing mortality on detritivores"),
        delta: Parameter(0.1, "1/d", doc="turn-over rate of Z"),
        g: Parameter(0.5, "1/d", doc="infiltration from Z to B"),
        theta: Parameter(0.5, "1/d", doc="infiltration from B to G"),
        Omega: Parameter(0.1, "1/d", doc="degradation of G"),
        e: Parameter(0.1, doc="carrion returned from fishing to B"),
        rho_f: Parameter(0.001, "g/d", doc="recruitment of filter feeders"),
        rho_d: Parameter(0.001, "g/d", doc="recruitment of detritivores"),
        M_f: Parameter(0.1, "g", doc="adult body mass of filter feeders"),
        M_d: Parameter(0.1, "g", doc="adult body mass of detritivores"),
        M_s: Parameter(1, "g", doc="adult body mass of scavengers"),
        alpha_f: Parameter(1, doc="background mortality factor of filter feeders"),
        alpha_d: Parameter(1, doc="background mortality factor of detritivores"),
        alpha_s: Parameter(8, doc="background mortality and export factor of scavengers"),
        z: Parameter(0.01, doc="mass at birth over mass at maturation"),
        sigma: Parameter(0.5, doc="conversion efficiency"),
        H: Parameter(1, "g/V", doc="half-saturation density"),
    },
    definitions=spelled(DEFINITIONS),
    equations=spelled(EQUATIONS),
    nonnegative=[Z, B, G, Jf, Af, Jd, Ad, S],
    plot=[S, tF, tD],
    scenarios={
        "fig3": figure("shrimp", 10, 0.3, N_high=0.12),
        "fig4": figure("shrimp", 8, 0.3, N_high=0.12),
        "fig5": figure("shrimp", 9, 0.55, N_high=0.3),
        "fig6": figure("beam", 6, 0.25, N_high=0.7),
        "fig7": figure("beam", 6, 0.4, N_high=1.8),
        "fig8": figure("beam", 10.5, 0.2, N_high=0.65),
    },
)
