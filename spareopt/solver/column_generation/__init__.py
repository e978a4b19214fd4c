"""Dantzig-Wolfe column generation: the columns, the master as an LP and a MILP, and the loop between them."""
