"""The likelihood, its maximum and its intervals. They know a model only as a function."""
