"""Tables as people save them. Start at `table`.

`reading` turns a CSV file or a workbook into cells, and `writing` makes CSV.
"""
