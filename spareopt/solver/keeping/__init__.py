"""Keeping the levels in force: the fewest changes that meet the targets, within a budget on the objective."""
