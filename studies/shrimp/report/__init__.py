"""The shrimp study's tables and figures."""
