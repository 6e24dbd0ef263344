"""The continuation engine, which follows any curve F(x) = 0 and finds its special points."""
