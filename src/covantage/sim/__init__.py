"""The embedded Fleet: depth cameras and motion."""
