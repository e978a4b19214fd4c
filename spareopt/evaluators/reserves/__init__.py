"""`correlated` where sites keep reserves: one site in `shelf.py`, and the network in `fixed_point.py`.

The other modules put that fixed point under each model of depots. They are apart so that a run compiles only one.
"""
