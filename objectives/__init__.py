"""Goals, dominance, front indicators and the rules that pick one design."""
