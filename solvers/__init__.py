"""SymPy to JAX, integration, events, constraints and steady states."""
