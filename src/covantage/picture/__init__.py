"""Posed photos and a surface in, the requested picture out. It knows nothing of missions.

Start with `compose`. `sights` says which surface point each of the picture's pixels shows.
"""
