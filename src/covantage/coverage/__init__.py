"""Cameras, targets, pixel density and NPDE."""
