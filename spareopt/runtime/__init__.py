"""Where and for how long work runs: threads, a cluster, the clock and progress."""
