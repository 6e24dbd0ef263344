"""Branches of equilibria, of fixed points of maps, and of pulsed or seasonal orbits."""
