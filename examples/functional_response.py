"""Give filter feeders a sigmoid (type III) functional response, and compare the diagrams."""

import sympy as sp
from matplotlib.figure import Figure

import fishdyn as fd

Z, H, Imax_f = sp.symbols("Z H Imax_f")

type_2 = fd.load_model("foodweb")
type_3 = type_2.edit(definitions={"I_f": Imax_f * Z**2 / (Z**2 + H**2)})

figure = Figure(figsize=(6.4, 4), layout="constrained")
axes = figure.subplots()
for label, model, colour in [("type II", type_2, "#0072B2"), ("type III", type_3, "#D55E00")]:
    diagram = fd.continuation(model, "N", (0, 0.15))
    print(
        label,
        *(f"{point.type} at N = {point.params['N']:.5f}" for point in diagram.special_points),
        sep="\n  ",
    )
    for branch in diagram.branches:
        axes.plot(branch["N"], branch["S"], "--", color=colour, linewidth=1)
        stable = branch["S"].where(branch["point.stable"])
        axes.plot(
            branch["N"],
            stable,
            color=colour,
            linewidth=2,
            label=label if branch.number == 1 else None,
        )

axes.set(xlabel="fishing intensity, N", ylabel="scavengers, S")
axes.legend(title="filter feeders", frameon=False)
figure.savefig("functional_response.png", dpi=150)
