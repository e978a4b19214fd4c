"""The bench on which methods are compared."""
