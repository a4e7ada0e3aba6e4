"""A plan for one world, true or mapped: the poses, and which robot takes which.

Start with `planner`; `surveyor` adds a survey's `tours` to it. `model` holds the Plan and tracks as data.
"""
