"""What tolerances do to a design. Start at `analysis`: worst cases and the yield.

`deviations` derives the studies in which inputs are off nominal, and `hardening` makes a study's
limits hold across them.
"""
