"""A projection's tables and figures."""
