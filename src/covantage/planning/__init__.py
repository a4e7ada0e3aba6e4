"""A plan for one world, true or mapped: the poses, and which robot takes which.

Start with `planner`. `model` holds the Plan and the tracks as plain data.
"""
