"""Two products of a sparse matrix G of paths by nodes, whose cost is the sum of its rows' squares.

Both go node by node, so that one row of the dense matrix stays in the cache.
"""

import numpy as np
from scipy import sparse

from bayesrf._jit import lean_kernel
from bayesrf._types import Array

Compressed = tuple[Array, Array, Array]  # where each row or column starts, indices, and values


def normal_matrix(paths: sparse.csr_array, weight: Array) -> Array:
    """The lower triangle of G' diag(`weight`) G, dense."""
    normal = np.zeros((paths.shape[1], paths.shape[1]))
    _sweep(*_both_ways(paths), np.array(weight, dtype=float), normal, True)
    return normal


def path_forms(paths: sparse.csr_array, matrix: Array) -> Array:
    """The diagonal of G `matrix` G', for a symmetric `matrix`."""
    forms = np.zeros(paths.shape[0])
    _sweep(*_both_ways(paths), forms, np.ascontiguousarray(matrix), False)
    return forms


def _both_ways(paths: sparse.csr_array) -> tuple[Compressed, Compressed]:
    """By rows and by columns."""
    paths.sort_indices()
    return _compressed(paths), _compressed(paths.tocsc())


def _compressed(own: sparse.csr_array | sparse.csc_array) -> Compressed:
    """Unsigned indices spare the kernel a test for negative ones."""
    return own.indptr.astype(np.uint32), own.indices.astype(np.uint32), own.data


@lean_kernel
def _sweep(
    rows: Compressed, columns: Compressed, by_path: Array, matrix: Array, into_matrix: bool
) -> None:
    (starts, nodes, shares), (firsts, paths, own) = rows, columns
    for node in range(len(matrix)):
        row = matrix[node]
        for entry in range(firsts[node], firsts[node + 1]):
            path, share = paths[entry], own[entry]
            at, total = np.uint64(starts[path]), 0.5 * share * row[node]
            if into_matrix:
                scale = share * by_path[path]
                row[node] += scale * share
                while nodes[at] < node:
                    row[nodes[at]] += scale * shares[at]
                    at += np.uint64(1)
            else:
                while nodes[at] < node:
                    total += shares[at] * row[nodes[at]]
                    at += np.uint64(1)
                by_path[path] += 2 * share * total
