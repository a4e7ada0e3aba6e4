"""Surfaces from points: thinning, denoising, and a skin of triangles.

Start with `cloud_world`, which runs the steps in order.
"""
