"""The model that is optimised: targets, cameras, pixel density and its error, the NPDE.

Start with `density` and `cost`, which are the paper's equations. `site` turns a world into their tables.
"""
