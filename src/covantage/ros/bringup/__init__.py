"""What the launch files start, as plain data. Only `actions` imports ROS."""
