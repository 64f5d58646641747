"""Limits, margins, the optimality check, prices and conflicts."""
