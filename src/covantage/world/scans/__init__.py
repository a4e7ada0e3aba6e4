"""Surfaces from points: thinning, denoising, a skin of triangles, and which side of it is open air.

Start with `cloud_world`, which runs the steps in order. `skin` makes the triangles, by `fans` and `mending`
or by `wrapping` and `rounding`; `sides` turns them, with `chambers` and `sheets`.
"""
