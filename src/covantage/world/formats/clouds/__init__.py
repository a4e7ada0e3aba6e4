"""Files of points, one module for each format. Each gives a `CloudFile`, in batches.

Start with `read`, which picks the format.
"""
