"""ROS recordings, read with no ROS installed.

Start with `read`. `frames` looks transforms up as tf2 would.
"""
