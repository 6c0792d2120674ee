"""A ten-bar plane truss of two square bays, solved by the stiffness method.

A reconstruction of the case in Jiang, Fu and Wu (2014), whose figure is not available.

    5 ---- 3 ---- 1      Nodes 5 and 6 are pinned. Both bays have both diagonals.
           |      |      P1 acts vertically at node 4; P2 horizontally and
    6 ---- 4 ---- 2      P3 vertically at node 2.
"""

import numpy as np

NODES = {1: (2, 1), 2: (2, 0), 3: (1, 1), 4: (1, 0), 5: (0, 1), 6: (0, 0)}
BARS = [(5, 3), (3, 1), (6, 4), (4, 2), (3, 4), (1, 2), (5, 4), (6, 3), (3, 2), (4, 1)]
LOADED = [7, 2, 3]  # degrees of freedom of P1, P2 and P3: x and y of node 1, then of node 2, ...
MODULUS = 200e9


def _geometry():
    """Return each bar's elongation for a unit move of each free degree of freedom, and lengths."""
    elongation, lengths = np.zeros((len(BARS), len(NODES), 2)), np.zeros(len(BARS))
    for bar, (start, end) in enumerate(BARS):
        span = np.subtract(NODES[end], NODES[start])
        lengths[bar] = np.hypot(*span)
        elongation[bar, [start - 1, end - 1]] = np.outer([-1, 1], span / lengths[bar])
    return elongation[:, :4].reshape(len(BARS), 8), lengths


def stresses(areas, loads):
    """Return the (n, 10) stresses in MPa for (n, 10) areas in m2 and (n, 3) loads in N."""
    elongation, lengths = _geometry()
    stiffness = elongation.T @ ((MODULUS * areas / lengths)[:, :, None] * elongation)
    forces = np.zeros((len(areas), 8, 1))
    forces[:, LOADED, 0] = loads
    moves = np.linalg.solve(stiffness, forces)[:, :, 0]
    return MODULUS * (moves @ elongation.T) / lengths / 1e6


def peak_stress(**inputs):
    """Return the largest |stress| in MPa, for arrays A1 to A10 and P1 to P3."""
    areas = np.column_stack([inputs[f"A{bar}"] for bar in range(1, 11)])
    loads = np.column_stack([inputs[f"P{load}"] for load in range(1, 4)])
    return np.abs(stresses(areas, loads)).max(axis=1)
