"""Maps of the design space: lines and planes through the answer, and the freedom along each line.

Start at making.py, which decides what a map may cost and where its numbers come from.
request.py is the command; axes.py chooses the designs, and sampling.py evaluates them.
"""
