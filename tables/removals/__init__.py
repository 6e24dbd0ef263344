"""Catches and efforts in successive periods or passes, as series in order of time."""
