"""One folder per paper: fleets, management rules, scenarios and the published values."""
