"""The model language, its file format, and the papers' equations. SymPy only, no JAX."""
