"""The brown shrimp life cycle (Temming et al. 2017)."""
