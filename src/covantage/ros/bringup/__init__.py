"""What the launch files start, as plain data. Only `actions` imports ROS.

Start with `arguments`; then `station`, `onboard` or `gazebo`, for the launch file in question.
"""
