"""The shared OctoMap, and the snapshot of it that the search reads."""
