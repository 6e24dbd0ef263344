"""The effects of parameters on runs, steady states and collapses."""
