"""A fitted stock's future under each harvest option."""
