"""These small numbers keep divisions and logarithms finite where a series has no demand."""

SLIGHT = 1e-9  # A sum of units, periods or weights that is below it is only rounding error.
SLIGHTER = 1e-12  # It does the same for chances, rates and shares, which can be small in earnest.
