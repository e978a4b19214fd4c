"""The greedy and enumeration, which cross-check the default method."""
