"""Worlds and robot models for Gazebo, and the Fleet that drives them with no ROS.

Start with `stage`, `models` and `topics`, which the launch file shares. `fleet` drives each `robot`, in a
`server` that it reaches through `link`.
"""
