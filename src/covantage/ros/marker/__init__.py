"""The target as a handle to drag in RViz."""
