"""Presenting results, and nothing else: no run passes through here. Start at `terminal`.

`wording` and `explanation` put facts in words for the terminal and the `pages` alike.
`figures` are drawn by the pages, and handed to a `notebook`.
"""
