"""Triangles, rays and clearances as array operations and kernels. It knows no files, maps or robots.

Start with `ray_grid`, which answers the search's rays, and `clearance`, which says where a body fits.
"""
