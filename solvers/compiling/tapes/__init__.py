"""Equations as data, for programs that serve every model of a size."""
