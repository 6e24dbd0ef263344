"""Choosing the grid of a structured population, and following its cohorts where none will do."""
