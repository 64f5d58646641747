"""Dimensioned sheets. Start at `sheet`, which puts one of the `sketches` on a `canvas`.

`svg` renders it, and `template` fills the text of a user's own DXF.
"""
