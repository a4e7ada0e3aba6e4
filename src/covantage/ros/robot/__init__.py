"""The nodes that run on a robot. Nothing here may import numba or OctoMap.

Start with `agent`. `drone` is the node between Nav2 and a flight controller.
"""
