"""Each kernel beside its plain formula."""

import numpy as np

CORRELATIONS = [
    ({"kernel": "exponential"}, lambda r: np.exp(-r)),
    ({"kernel": "gaussian"}, lambda r: np.exp(-(r**2))),
    ({"kernel": "spherical"}, lambda r: (1 - np.minimum(r, 1)) ** 2 * (1 + r / 2)),
    ({"kernel": "Matérn"}, lambda r: (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r)),
    ({"kernel": "matern", "smoothness": 2.5}, lambda r: (1 + 5**0.5 * r + 5 * r**2 / 3) * np.exp(-(5**0.5) * r)),
]
