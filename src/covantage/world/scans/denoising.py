"""Flattens a cloud whose noise makes its surfaces several cells thick: a skin over it would be a sponge."""

import numpy as np
from scipy.spatial import cKDTree

from covantage.world.scans.skin import principal_axes
from covantage.world.scans.thinning import ThinCloud

_NEIGHBOURS = 25
_ROUGH, _THICK = 0.2, 0.4  # cells of scatter at which a skin starts to fold, and has several layers
_MOSTLY = 0.6  # share of the cloud that must be so
_CHUNK = 50_000


def denoised(cloud: ThinCloud) -> ThinCloud:
    scatter, reach = _neighbourhoods(cloud)
    if np.mean((scatter > _THICK) & (reach < 3)) < _MOSTLY:
        rough = np.mean((scatter > _ROUGH) & (reach < 4)) > _MOSTLY  # farther apart, scatter is only shape
        return _flattened(cloud).merged(cloud.cell) if rough else cloud
    cloud = cloud.merged(2 * cloud.cell)
    for _ in range(2):
        cloud = _flattened(cloud).merged(cloud.cell)
    return cloud


def _neighbourhoods(cloud: ThinCloud) -> tuple[np.ndarray, np.ndarray]:
    """For some of the points, their neighbours' scatter across the surface and reach along it, in cells."""
    points = cloud.means[:, :3]
    if len(points) < 100 * _NEIGHBOURS:
        return np.zeros(1), np.zeros(1)
    sample = points[:: len(points) // 2000]
    distances, neighbours = cKDTree(points, balanced_tree=False).query(sample, _NEIGHBOURS)
    scatter = np.sqrt(np.abs(principal_axes(points[neighbours])[0][:, 0]))
    return scatter / cloud.cell, distances[:, -1] / cloud.cell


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
