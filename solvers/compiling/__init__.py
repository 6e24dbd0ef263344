"""SymPy to JAX, and the cache of compiled programs."""
