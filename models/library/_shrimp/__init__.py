"""What the brown shrimp models share, and the life cycle's tables."""
