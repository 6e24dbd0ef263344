"""From what a user declared to a model's checked parts."""
