"""A robot's own control and checks, with no ROS and no numba. The ROS nodes and the Gazebo fleet share it.

Start with `legs`, which follows one straight leg. `flight` adds a drone's height and camera pitch.
"""
