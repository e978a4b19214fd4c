"""The master problems, which choose one column for each subproblem."""
