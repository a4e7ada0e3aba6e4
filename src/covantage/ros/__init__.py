"""The ROS Fleet and the nodes: the only package that imports ROS.

Start with `names`, the topics; then `station/coordinator` and `robot/agent`, their two ends.
"""
