"""The shipped problems. Each is a model function like any user's, named after its module."""

PROBLEMS = ("raft", "clutch", "band_knife", "balancers", "transporter", "crank", "injector")

GRAVITY = 9.81
