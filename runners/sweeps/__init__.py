"""Methods that do not polish. Start at `sweep`, which evaluates a fixed set of designs.

The sets are `grids` and `space_filling` samples; `sensitivity` makes Sobol indices of one. `tpe`
lets Optuna choose the designs.
"""
