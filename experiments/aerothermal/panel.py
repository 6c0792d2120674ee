"""A thin panel on a wedge in hypersonic flow: Eckert's heat flux coupled to a heat balance.

The paper gives no flow conditions or panel. All the numbers here are assumptions.
"""

from functools import cache

import numpy as np
from scipy.optimize import brentq

MACH, PRESSURE, TEMPERATURE, WEDGE = 6.5, 2000.0, 220.0, np.radians(5.0)  # Pa, K
GAMMA, GAS_CONSTANT, PRANDTL = 1.4, 287.05, 0.71
DISTANCE = 1.0  # m from the leading edge
HEAT_CAPACITY = 7900.0 * 500.0 * 0.002  # J / (m2 K): steel, 2 mm thick, insulated behind
START, DT, N_STEPS = 300.0, 0.05, 60  # K, s


@cache
def behind_shock():
    """Return the Mach number, pressure and temperature behind the weak oblique shock."""

    def turn(angle):
        rise = MACH**2 * np.sin(angle) ** 2 - 1
        return np.arctan(2 * rise / np.tan(angle) / (MACH**2 * (GAMMA + np.cos(2 * angle)) + 2))

    angle = brentq(lambda angle: turn(angle) - WEDGE, np.arcsin(1 / MACH), np.radians(60))
    normal = (MACH * np.sin(angle)) ** 2
    pressure = 1 + 2 * GAMMA / (GAMMA + 1) * (normal - 1)
    density = (GAMMA + 1) * normal / ((GAMMA - 1) * normal + 2)
    after = np.sqrt(((GAMMA - 1) * normal + 2) / (2 * GAMMA * normal - (GAMMA - 1)))
    return after / np.sin(angle - WEDGE), PRESSURE * pressure, TEMPERATURE * pressure / density


def heat_flux(wall):
    """Return W/m2 into a wall under a turbulent boundary layer, at the reference temperature."""
    mach, pressure, edge = behind_shock()
    speed = mach * np.sqrt(GAMMA * GAS_CONSTANT * edge)
    adiabatic = edge * (1 + PRANDTL ** (1 / 3) * (GAMMA - 1) / 2 * mach**2)
    reference = edge + 0.5 * (wall - edge) + 0.22 * (adiabatic - edge)
    density = pressure / (GAS_CONSTANT * reference)
    viscosity = 1.458e-6 * reference**1.5 / (reference + 110.4)  # Sutherland
    friction = 0.370 / np.log10(density * speed * DISTANCE / viscosity) ** 2.584  # Schultz-Grunow
    stanton = friction / 2 * PRANDTL ** (-2 / 3)  # Colburn's analogy
    return stanton * density * speed * GAMMA * GAS_CONSTANT / (GAMMA - 1) * (adiabatic - wall)


def march(X):
    """Return the flux, temperature and both discrepancies, (n, N_STEPS) each, for c0 c1 d0 d1."""
    c0, c1, d0, d1 = X.T
    history = np.empty((4, len(X), N_STEPS))
    wall = np.full(len(X), START)
    for step in range(N_STEPS):
        flux_error = c0 + c1 * (wall - START) / behind_shock()[2]  # eq. 19
        flux = heat_flux(wall) + flux_error
        wall_error = (d0 + d1 * flux) * DT  # eq. 20
        wall = wall + flux * DT / HEAT_CAPACITY + wall_error
        history[:, :, step] = flux, wall, flux_error, wall_error
    return history
