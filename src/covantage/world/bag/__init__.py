"""ROS recordings, read with no ROS installed."""
