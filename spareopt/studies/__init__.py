"""Work built on the optimiser, and the instances to try it on."""
