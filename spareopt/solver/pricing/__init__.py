"""The pricing problem: one subproblem's stock of least reduced cost, at given duals for the linking rows."""
