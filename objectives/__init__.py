"""What is to be improved: `goals`, the `dominance` of fronts, and `picking` a point."""
