"""ROS recordings, read with no ROS installed.

Start with `read`. `storage/` gives raw messages, `contents` lists what they hold, `choice` picks the topics,
`frames` looks transforms up as tf2 would, and `sensors` turns clouds and depth images into points.
"""
