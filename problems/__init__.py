"""The shipped problems. Each is a model function like any user's, named after its module."""

PROBLEMS = ("raft", "band_knife", "transporter")

GRAVITY = 9.81
