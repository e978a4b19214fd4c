"""`reproduce`: the tables of five papers, recomputed. Each paper has a module, and its numbers are in `data/`."""
