"""The shared occupancy map, and the snapshot of it that the search reads.

Start with `shared_map`. `bricks` holds it, `integration` puts a cloud in, and `sensed_world` comes out.
"""
