"""From curves to a plan: searches, prices, the master MILP, verification, and the baselines."""
