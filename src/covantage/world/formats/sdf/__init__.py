"""Gazebo worlds and models, with all that they include.

Start with `read`.
"""
