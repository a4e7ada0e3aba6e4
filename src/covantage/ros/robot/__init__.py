"""What runs on a robot. Nothing here may import numba or OctoMap."""
