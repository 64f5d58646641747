"""Answering a study. Start at `session`, which runs one; `methods` chooses how.

`campaign` runs several, `scenarios` and `robust` run one repeatedly, and `preview` runs none. Each
family of methods has a folder, and all reach the model through `evaluation`. A search gets its
first design from `foothold`, and its bounds from `windows`. `reopen` gets a stored run's study
back.
"""
