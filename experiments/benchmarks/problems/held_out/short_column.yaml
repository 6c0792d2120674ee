# A short column under a correlated axial force and two moments.
name: short_column
variables:
  P: {dist: normal, mean: 500, std: 100}
  M1: {dist: normal, mean: 2000, std: 400}
  M2: {dist: normal, mean: 700, std: 180}
  fy: {dist: lognormal, mean: 5, cov: 0.1}
correlation:
  - [P, M1, 0.5]
  - [P, M2, 0.3]
  - [M1, M2, 0.4]
model:
  - g = 1 - 4*M1/(12*28**2*fy) - 4*M2/(12**2*28*fy) - (P/(12*28*fy))**2
failure: g <= 0
