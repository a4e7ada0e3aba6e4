"""The node that runs on the base station: the mission, its ROS Fleet and what the operator sees.

Start with `coordinator`.
"""
