"""Two models that feed each other through time (DeCarlo et al., eq. 17)."""

import numpy as np


def march(y20, eps1, eps2, n_steps=500, dt=0.1):
    """Return y1 and y2 after each step, with a row for each run."""
    y1, y2 = np.empty((2, len(y20), n_steps))
    previous = y20
    for step in range(n_steps):
        y1[:, step] = y20 / previous + eps1
        y2[:, step] = previous = previous + y1[:, step] * dt + eps2
    return {"y1": y1, "y2": y2}
