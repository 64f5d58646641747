"""The search for one optimum. Start at `auto`, then read `search`.

`effort` sizes it, and `evolution` and `discrete` are its moves. `enumeration` replaces it in a
small space. `pricing` explains an optimum, and `diagnosis` an infeasible study.
"""
