"""Natural-neighbour interpolation (Sibson 1981).

A place's weight on a site is the share of its own Voronoi cell that it would take from that site's.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay, KDTree

from bayesrf._types import Array
from bayesrf.earth import sphere
from bayesrf.imaging.mesh import frame_of

_SAME = 0.01  # km
_GUARDS = 24  # around each site


def natural_neighbours(sites: Array, places: Array, reach: float) -> sparse.csr_array:
    """Weights by place and site, both unit vectors. No place may be over `reach` km from a site.

    Sibson's weights do not exist outside the sites' hull, and near it they join sites that are far
    apart. So guards without a value fence the sites in at three times `reach`, and their share goes
    to the others. Sites at one spot have equal shares.
    """
    axes = frame_of(sites)
    # Stereographic, since it keeps circles and so keeps who is whose neighbour.
    flat, where = (
        2 * sphere.RADIUS * turned[:, 1:] / (1 + turned[:, :1])
        for turned in (sites @ axes.T, places @ axes.T)
    )
    twins = KDTree(flat).query_pairs(_SAME, output_type="ndarray").T
    linked = sparse.coo_matrix((np.ones(twins.shape[1]), tuple(twins)), (len(flat), len(flat)))
    spot = connected_components(linked, directed=False)[1]
    shares = sparse.csr_array((1 / np.bincount(spot)[spot], (spot, np.arange(len(spot)))))
    spots, radius = shares @ flat, 3 * max(reach, 1.0)
    angles = 2 * np.pi * (np.arange(_GUARDS) + 0.5) / _GUARDS
    ring = radius * np.column_stack([np.cos(angles), np.sin(angles)])
    guards = (spots[:, None] + ring).reshape(-1, 2)
    guards = guards[KDTree(spots).query(guards)[0] > (1 - 1e-6) * radius]
    weights = plane_weights(np.vstack([spots, guards]), where)[:, : len(spots)]
    return sparse.csr_array(sparse.diags(1 / weights.sum(axis=1)) @ weights @ shares)


def plane_weights(sites: Array, places: Array) -> sparse.csr_array:
    """Sibson's weights by place and site, for places strictly inside the hull of distinct sites.

    The cell that a place takes from a site has its corners at the centres of the Delaunay circles
    that hold the place. Its area is summed triangle by triangle, with each side parted at a point
    that both triangles agree on, so that a place on an edge needs no special case.
    """
    gap, nearest = KDTree(sites).query(places)
    on_site = gap < 1e-9 * np.ptp(sites)
    mesh = Delaunay(sites)  # whose triangles run anticlockwise
    first, second, third = sites[mesh.simplices].swapaxes(0, 1)
    solid = np.flatnonzero(_cross(second - first, third - first) > 0)
    centres = np.zeros_like(first)
    centres[solid] = first[solid] + _centre(*((own - first)[solid] for own in (second, third)))
    radii = np.linalg.norm(centres - first, axis=1)
    held = KDTree(places).query_ball_point(centres[solid], radii[solid])
    triangle = np.repeat(solid, [len(own) for own in held])
    place = np.concatenate(held).astype(int)
    triangle, place = triangle[~on_site[place]], place[~on_site[place]]

    # From here on, each place is the origin. Side k of a triangle faces its corner k.
    corners = sites[mesh.simplices[triangle]] - places[place, None]
    starts, ends = np.roll(corners, -1, axis=1), np.roll(corners, -2, axis=1)
    count = len(centres) + 1
    outer = ~np.isin(place[:, None] * count + mesh.neighbors[triangle], place * count + triangle)
    parted = (starts + ends) / 2
    parted[outer] = _centre(starts[outer], ends[outer])
    centre, half = (centres[triangle] - places[place])[:, None], corners / 2
    areas = _cross(np.roll(parted, -2, axis=1) - np.roll(parted, -1, axis=1), centre - half)

    rows = np.append(np.repeat(place, 3), np.flatnonzero(on_site))
    columns = np.append(mesh.simplices[triangle], nearest[on_site])
    values = np.append(areas, np.ones(on_site.sum()))
    weights = sparse.csr_array((values, (rows, columns)), (len(places), len(sites)))
    weights.data = np.maximum(weights.data, 0)  # rounding, on a circle's very rim
    return sparse.csr_array(sparse.diags(1 / weights.sum(axis=1)) @ weights)


def _cross(first: Array, second: Array) -> Array:
    return np.asarray(first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0])


def _centre(first: Array, second: Array) -> Array:
    """Of the circle through the origin and two points."""
    one, other = ((own**2).sum(axis=-1, keepdims=True) for own in (first, second))
    turned = (one * second - other * first)[..., ::-1] * [1, -1]
    return np.asarray(turned / (2 * _cross(first, second))[..., None])
