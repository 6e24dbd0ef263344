"""Choosing the year's effort."""
