"""Optimise, assign, move, repeat, on any Fleet."""
