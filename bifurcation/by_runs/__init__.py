"""Diagrams of large periodic models, from runs of one period and without a whole Jacobian."""
