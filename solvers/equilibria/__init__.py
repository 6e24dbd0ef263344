"""Equilibria, fixed points and periodic orbits at given parameter values."""
