"""The vocabulary that every layer shares: errors, units, variables and stored records.

`declarations`, `numerics`, `validity` and `plots` are the helpers that a model may import. Start at
`variables`, which says what a design is.
"""
