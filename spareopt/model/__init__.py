"""The instance, its network, and the flat arrays that the kernels read."""
