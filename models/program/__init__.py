"""A model that is an external program. Start at `model`.

`placeholders` fills its deck, `running` starts it, and `results` reads what it printed or wrote.
"""
