# The weakest of eight links under one load: eight failure regions.
name: mooring_chain
variables:
  R1: {dist: lognormal, mean: 1000, cov: 0.1}
  R2: {dist: lognormal, mean: 1000, cov: 0.1}
  R3: {dist: lognormal, mean: 1000, cov: 0.1}
  R4: {dist: lognormal, mean: 1000, cov: 0.1}
  R5: {dist: lognormal, mean: 1000, cov: 0.1}
  R6: {dist: lognormal, mean: 1000, cov: 0.1}
  R7: {dist: lognormal, mean: 1000, cov: 0.1}
  R8: {dist: lognormal, mean: 1000, cov: 0.1}
  T: {dist: lognormal, mean: 500, cov: 0.12}
model:
  - g = min(R1, R2, R3, R4, R5, R6, R7, R8) - T
failure: g <= 0
