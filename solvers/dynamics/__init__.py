"""A model's rates as the integrator sees them: constraints solved, one season at a time."""
