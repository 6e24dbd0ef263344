"""What do three years of catch rates say about the shrimp stock off Den Oever?

Fits the seasonal stock equation of Boddeke & Becker (1977) to their monthly catch per fishing
day, under three sets of assumptions. Writes den_oever_fit.png and den_oever_profiles.png.
"""

import numpy as np

import fishdyn

table = fishdyn.estimate_depletion(check=False).periods  # with no file, the paper's own table
months = np.arange(len(table["catch"]))
# A month's catch rate stands for its middle, and its effort holds throughout.
data = {"t": months + 0.5, "catch_rate": table["catch"] / table["effort"]}
stock = fishdyn.load_model("seasonal-stock")
fished = stock.with_values(effort=fishdyn.Forcing(months, table["effort"], "step"))


def report(title, model, estimate):
    result = fishdyn.fit(model, data, estimate=estimate, errors="lognormal", starts=4)
    print(f"{title} (AIC {result.aic:.1f})")
    print(result.table.to_string(float_format="{:.3g}".format), *result.notes, "", sep="\n")
    return result


# With constant effort, nothing tells fishing from natural death, or a large stock that is hard
# to catch from a small one that is easy to.
steady = stock.with_values(effort=table["effort"].mean())
report("Effort held at its mean", steady, ["N", "R", "M", "q"])

# The changes in effort separate them, but weakly: the best fit has no natural mortality at all.
best = report("Monthly effort", fished, ["N", "R", "M", "q"])

# So the size of the stock rests on what is assumed of natural mortality.
for M in (0.05, 0.15):
    report(f"Monthly effort, with M = {M} a month", fished.with_values(M=M), ["N", "R", "q"])

for name, figure in fishdyn.figures(best).items():
    figure.savefig(f"den_oever_{name}.png", dpi=150)
