"""A user's calculation behind one interface. Start at `model`.

Each kind is one module: a Python `function`, an external `program`. `calculation` binds a model to
a study's designs, and a `profile` holds what its first calls showed.
"""
