"""Plots as Plotly describes them: plain mappings that a page draws, or a notebook wraps.

style.py has what all share; charts.py draws curves and bars; planes.py and slices.py draw maps,
with rulers.py for their axes.
"""
