"""From users' tables to the observations and drivers of a fit."""
