"""The integration loop, and its steps."""
