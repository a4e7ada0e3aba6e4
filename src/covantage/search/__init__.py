"""Finds how many sensors, and where. It knows a cost and bounds, and nothing of files, maps or ROS.

Start with `cooperative`, the paper's Algorithm 1. `methods` lists it beside the `baselines`.
"""
