"""Estimates from observations."""
