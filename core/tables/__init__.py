"""Tables as people save them. Start at `table`.

`reading` turns a CSV file or a `workbook` into `cells`. `header` finds the columns and `body` the
rows. `writing` makes CSV.
"""
