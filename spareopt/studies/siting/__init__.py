"""Which locations to open."""
