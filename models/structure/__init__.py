"""What a model is like, read from its rules: what acts on what, its switches, and its calendar."""
