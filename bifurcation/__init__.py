"""One continuation engine, and the problems that it follows."""
