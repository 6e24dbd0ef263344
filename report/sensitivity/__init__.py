"""Elasticities as tables and figures."""
