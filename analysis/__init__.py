"""Sweeps, ensembles, fitting, sensitivities and reference points, for any model."""
