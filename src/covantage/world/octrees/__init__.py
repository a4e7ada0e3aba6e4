"""A stored OctoMap as a world: the exposed faces of its occupied voxels.

Start with `voxel_world`.
"""
