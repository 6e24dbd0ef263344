"""XPPAUT's `.ode` files: `reading.py` and `writing.py` are the ways in."""
