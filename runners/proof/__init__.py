"""Proofs of global optimality: the model is called with symbols, and SCIP bounds the result.

graph: expressions and their ranges. symbols: how NumPy code builds them. tracing: one call of the
model. numeric: an expression's value. guards: where it is defined. formulation: the Pyomo model.
bounding: the checks and the solver, in a worker. driver: the loop around that.
"""
