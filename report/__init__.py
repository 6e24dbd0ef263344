"""Figures, tables and saved results."""
