"""Reading a study file into a frozen `Study`, in SI; and the shipped studies. Start at `reader`.

`schema` lists the keys. `study` holds the outcome, and the other modules each read one section.
"""
