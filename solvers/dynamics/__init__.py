"""A model's rates as the integrator sees them: constraints solved, between breakpoints."""
