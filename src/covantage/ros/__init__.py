"""The ROS Fleet and the nodes: the only package that imports ROS."""
