"""The embedded Fleet, a stand-in for robots, their Nav2 and their cameras.

Start with `fleet`. The true world leaves it as depth and colour images and in no other way.
"""
