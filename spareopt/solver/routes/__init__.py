"""The ways to a plan. A route pairs a pricer with a master, and `solver.choose_route` picks one for a catalogue."""
