"""A model's formulas, found by calling it with symbols. Start at `trace`.

`symbols` and `functions` let NumPy code build a `graph`, whose nodes know their `ranges`. `numeric`
evaluates a graph, and `independence` shows that a batch does not mix its designs.
"""
