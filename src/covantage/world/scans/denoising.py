"""Flattens a cloud whose noise makes its surfaces several cells thick: a skin over it would be a sponge."""

import numpy as np
from scipy.spatial import cKDTree

from covantage.world.scans.skin import principal_axes
from covantage.world.scans.thinning import ThinCloud

_NEIGHBOURS = 25
_CHUNK = 50_000


def denoised(cloud: ThinCloud) -> ThinCloud:
    if not _is_thick(cloud):
        return cloud
    cloud = cloud.merged(2 * cloud.cell)
    for _ in range(2):
        cloud = _flattened(cloud).merged(cloud.cell)
    return cloud


def _is_thick(cloud: ThinCloud) -> bool:
    points = cloud.means[:, :3]
    if len(points) < 100 * _NEIGHBOURS:
        return False
    sample = points[:: len(points) // 2000]
    distances, neighbours = cKDTree(points, balanced_tree=False).query(sample, _NEIGHBOURS)
    scatter = np.sqrt(np.abs(principal_axes(points[neighbours])[0][:, 0]))
    return bool(np.mean((scatter > 0.4 * cloud.cell) & (distances[:, -1] < 3 * cloud.cell)) > 0.6)


def _flattened(cloud: ThinCloud) -> ThinCloud:
    """Each point moves onto the plane where most of the points read near it lay, by a cell at most."""
    points, means = cloud.means[:, :3], cloud.means.copy()
    tree = cKDTree(points, balanced_tree=False)
    for start in range(0, len(points), _CHUNK):
        members = tree.indices[start : start + _CHUNK]
        neighbours = tree.query(points[members], np.arange(min(_NEIGHBOURS, len(points))) + 1)[1]
        normals = principal_axes(points[neighbours])[1][:, :, 0]
        heights = np.einsum("nkj,nj->nk", points[neighbours] - points[members, None], normals)
        rise = np.average(heights, axis=1, weights=cloud.weights[neighbours])
        means[members, :3] += normals * np.clip(rise, -cloud.cell, cloud.cell)[:, None]
    return cloud._replace(means=means)
