"""The uncertainty of a least-squares estimate, whose errors need not be those that its weights assume."""

from dataclasses import dataclass

import numpy as np

from thtlaplace.arrays import Floats
from thtlaplace.study.readings import Readings, series

_MESH_ERROR = 1e-3  # the deviation that the mesh's own error gives a log-parameter; see docs/estimation.md


@dataclass(frozen=True)
class Uncertainty:
    """`reduced_jacobian` is a square root of the inverse of the parameters' covariance."""

    std: Floats
    reduced_jacobian: Floats


def uncertainty(readings: Readings, jacobian: Floats, std: Floats) -> Uncertainty:
    """With G the least-squares inverse of the Jacobian, errors of covariance R give the parameters G R Gᵀ."""
    left, singular, directions = np.linalg.svd(jacobian / std[:, None], full_matrices=False)
    singular = np.maximum(singular, 1e-100)
    # In the basis of `left`, independent errors have unit covariance however ill-determined a parameter is.
    shared = [left[rows].T @ (readings.shared_errors[rows] / std[rows, None]) for _, _, rows in series(readings)]
    spread = np.hstack([np.eye(len(singular)), *shared, _MESH_ERROR * singular[:, None] * directions])
    root = np.linalg.qr(spread.T, mode="r").T
    return Uncertainty(
        np.linalg.norm(directions.T / singular @ root, axis=1), np.linalg.solve(root, singular[:, None] * directions)
    )
