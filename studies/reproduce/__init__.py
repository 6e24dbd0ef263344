"""The report on all five papers."""
