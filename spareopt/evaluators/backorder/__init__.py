"""The evaluators for Poisson demand that waits when no shelf has it."""
