"""Bounds that hold for every design: on an `optimum`, on a `front`, and on a `worst_case`.

Start at `optimum`. Each takes the model's `formulas`, and runs our own `audit` on them. Where that
is too slow, `solvers` may close the gap, under the rule in `solvers.conditioning`.
"""
