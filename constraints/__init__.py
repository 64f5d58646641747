"""What must hold. Start at `margins`, which says when a design is feasible.

`limits` are as written. `program` is the form in which solvers see them, `optimality` the
first-order balance, `prices` its multipliers, and `conflicts` the limits that cannot hold together.
"""
