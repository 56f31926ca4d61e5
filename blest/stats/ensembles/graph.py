"""The graph whose nodes are ensembles, and whose edges are the draws that two of them share."""

import numpy as np

from blest.arrays.numeric import Floats, Ints


def spectral_order(shared_draws: Floats) -> Ints:
    """Put the ensembles in a line along which the graph's weakest cut lies between two of them.

    The order is that of Fiedler's vector, the second eigenvector of the graph's Laplacian.

    Args:
        shared_draws: The symmetric weights of the edges, (ensembles, ensembles).
    """
    laplacian = np.diag(shared_draws.sum(axis=1)) - shared_draws
    # The constant vector is lifted out of the way, even where the graph falls apart.
    laplacian += 2 * np.trace(laplacian) / len(laplacian) + 1
    return np.argsort(np.linalg.eigh(laplacian)[1][:, 0], kind="stable")


def shared_across(shared_draws: Floats, order: Ints) -> Floats:
    """Return, for each cut between neighbours in `order`, the draws that its two sides share.

    All ensembles on either side count, since in a dense ladder each pair shares little.
    """
    in_order = shared_draws[np.ix_(order, order)]
    beyond = np.cumsum(np.cumsum(in_order, axis=0)[:, ::-1], axis=1)[:, ::-1]
    return np.asarray(np.diagonal(beyond, 1))
