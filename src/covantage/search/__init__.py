"""Species, the cooperative loop and the baselines."""
