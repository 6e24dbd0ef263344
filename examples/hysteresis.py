"""Hysteresis in the food web: the same fishing intensity, two different seabeds.

Fishing intensity is raised in small steps and lowered again, and each run starts where the last
one ended. Scavengers collapse at one intensity, and return only at a much lower one.
"""

import numpy as np
from matplotlib.figure import Figure

import fishdyn

foodweb = fishdyn.load_model("foodweb")
intensities = np.linspace(0.07, 0.096, 53)
DAYS_AT_EACH = 20_000


def settle_at_each(values, run):
    """The scavengers' biomass after a long stay at each intensity, and the last run."""
    biomass = []
    for N in values:
        run = fishdyn.simulate(
            foodweb.with_values(N=N), run.t_end + DAYS_AT_EACH, start=run, times=[]
        )
        biomass.append(run.final["S"])
    return np.array(biomass), run


unfished = fishdyn.simulate(foodweb, DAYS_AT_EACH)
rising, fished = settle_at_each(intensities, unfished)
falling, _ = settle_at_each(intensities[::-1], fished)
falling = falling[::-1]

differs = intensities[np.abs(rising - falling) > 0.01]
print(f"The state depends on the past from N = {differs[0]:.4f} to N = {differs[-1]:.4f}.")

figure = Figure(figsize=(6, 4), layout="constrained")
axes = figure.subplots()
axes.axvspan(differs[0], differs[-1], color="0.93")
axes.plot(intensities, rising, ">-", color="#D55E00", markersize=4, label="fishing rising")
axes.plot(intensities, falling, "<-", color="#0072B2", markersize=4, label="fishing falling")
axes.set(xlabel="fishing intensity, N (1/d)", ylabel="scavengers, S (g/V)", ylim=(0, None))
axes.spines[["top", "right"]].set_visible(False)
axes.legend(frameon=False)
figure.savefig("hysteresis.png", dpi=150)
