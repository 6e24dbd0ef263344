"""The food web with recruitment in monthly pulses: its orbits against N, and how the folds move."""

import fishdyn as fd

for name in ("foodweb", "foodweb-pulsed"):
    diagram = fd.continuation(name, "N")
    print(
        name,
        *(f"{point.type} at N = {point.params['N']:.5f}" for point in diagram.special_points),
        sep="\n  ",
    )

fd.figures(diagram)["diagram"].savefig("pulsed_foodweb.png", dpi=150)
