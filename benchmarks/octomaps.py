"""A bundled world as an OctoMap."""

import numpy as np
import octomap
import trimesh


def mesh_of(world):
    return trimesh.Trimesh(**trimesh.triangles.to_kwargs(world.surface(*world.bounds).triangles))


def surface_voxels(world, resolution):
    """(n, 3) centres."""
    mesh = mesh_of(world)
    points, faces = trimesh.sample.sample_surface(mesh, int(12 * mesh.area / resolution**2), seed=0)
    keys = np.floor((points - 1e-3 * mesh.face_normals[faces]) / resolution).astype(int)
    return (np.unique(keys, axis=0) + 0.5) * resolution


def octree_of(world, resolution, copies=1):
    """Every voxel within its bounds that holds no surface is free. Copies stand in a row along y."""
    occupied = surface_voxels(world, resolution)
    low, high = occupied.min(axis=0), occupied.max(axis=0) + resolution
    air = np.stack(np.meshgrid(*map(np.arange, low, high - 1e-6, [resolution] * 3)), axis=-1).reshape(-1, 3)
    tree = octomap.OcTree(resolution)
    for copy in range(copies):
        offset = (0, copy * (high - low)[1], 0)
        tree.updateNodes(air + offset, -1.0, True)
        tree.updateNodes(occupied + offset, 10.0, True)
    tree.updateInnerOccupancy()
    return tree
