"""A bifurcation diagram's tables, figures and summary."""
