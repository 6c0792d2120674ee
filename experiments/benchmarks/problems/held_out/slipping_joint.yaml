# A friction joint whose bolts take a shock once it slips: a jump.
name: slipping_joint
variables:
  F: {dist: gumbel, mean: 100, std: 18}
  mu: {dist: lognormal, mean: 0.4, cov: 0.15}
  preload: {dist: normal, mean: 420, std: 35}
  R: {dist: lognormal, mean: 260, cov: 0.1}
model:
  - demand = where(F > mu*preload, 1.5*F, 0.9*F)
  - g = R - demand
failure: g <= 0
