"""The evaluators for Poisson demand that is shipped from outside when no shelf has it."""
