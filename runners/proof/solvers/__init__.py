"""Other global solvers, for studies that the audit cannot close in time. Start at `engines`.

`conditioning` says when a solver's bound counts. `maingo` takes the formulas as they are; `scip`
takes a `pyomo_form`, which `guards` and `formulation` build.
"""
