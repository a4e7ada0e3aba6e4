"""Finds how many sensors, and where. It knows a cost and bounds, and nothing of files, maps or ROS.

Start with `cooperative`, the paper's Algorithm 1. `survey` runs it tile by tile for many photos.
`methods` lists it beside the `baselines`.
"""
