"""The search for a Pareto front. Start at `auto`.

A `population` finds its rough shape, the `archive` polishes designs onto it, and `spread` evens
them out.
"""
