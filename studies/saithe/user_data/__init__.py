"""A user's own stock, fleet and map, as a folder of tables."""
