"""Worlds that are triangles already, or are raised from a floor map, and their colours.

Start with `mesh`, what the readers give, and `mesh_world`, what it becomes.
"""
