"""Bifurcations as curves in a plane, and the regions between them."""
