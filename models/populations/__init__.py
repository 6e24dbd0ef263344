"""Populations over one continuous size or age, and the array equations that stand for them."""
