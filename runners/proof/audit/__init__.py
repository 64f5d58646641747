"""Our own branch and bound, on batches of boxes, with every bound rounded outward.

Start at `search`. A `tape` encloses all formulas over a batch of boxes, in the affine arithmetic
of `forms`, `curves` and `systems`. `narrowing` carries the limits back through the formulas, and
`relaxation` combines them within each box.
"""
