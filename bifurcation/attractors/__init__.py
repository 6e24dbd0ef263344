"""Where simulations end up: as starts for tracing, as a picture, and as a check."""
