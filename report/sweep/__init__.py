"""A sweep's tables and figures."""
