"""Independent locations: exact tables of each stock point's levels take the place of the local search."""
