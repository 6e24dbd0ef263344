"""The inputs and expressions that the two saithe models are built from."""
