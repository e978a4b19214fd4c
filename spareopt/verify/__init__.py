"""Measuring a plan on the true system, repairing it, and confirming it out of sample."""
