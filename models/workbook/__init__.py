"""An Excel workbook as a model, with no Excel. Start at `model`.

`book` reads the file, `references` its addresses and `names` its names. `precedents` finds the
cells between inputs and outputs, which `formulas` turns into NumPy calls, and `compiled` checks and
runs. `engines` stand in for what cannot be translated, and `saving` writes a copy with new values.
"""
