"""From a stored run to values that can be drawn, and their CAD files. Start at `export`.

`search` finds the best design on the drawing's `grid`, and a `configuration` holds it. `formats`
writes it for each program, and `sheets` draws it.
"""
