"""Multi-robot camera placement."""
