"""A simulation's tables and figure."""
