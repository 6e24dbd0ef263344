"""Branches of limit cycles, by collocation."""
