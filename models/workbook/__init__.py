"""An Excel workbook as a model, with no Excel. Start at `model`.

`book` reads the file, and `references` its addresses and names. `precedents` finds the cells
between inputs and outputs, which `formulas` turns into NumPy calls, and `compiled` checks and runs.
`engines` stand in for what cannot be translated, and `saving` writes a copy with new values.
"""
