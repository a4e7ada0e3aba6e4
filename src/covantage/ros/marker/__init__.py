"""The target as a handle to drag in RViz.

Start with `node`. `edits` holds what a drag does, and needs no ROS.
"""
