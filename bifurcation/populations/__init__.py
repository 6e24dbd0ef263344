"""Diagrams of models with structured populations: on grids that agree, with cycles simulated."""
