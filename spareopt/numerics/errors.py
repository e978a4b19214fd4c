"""What a kernel raises. The command line imports this without waiting for Numba."""


class EndlessSeries(ArithmeticError):
    """A series has not converged within its bound."""
