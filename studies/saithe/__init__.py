"""North Sea saithe and its fleets (Simons et al. 2014)."""
