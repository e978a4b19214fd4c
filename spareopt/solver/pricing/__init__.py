"""The pricing problem: one subproblem's stock of least reduced cost, at given prices for the linking rows."""
