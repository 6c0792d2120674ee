# A pipeline listed in the file: screening and a GP on the ten-bar truss (Pf = 0.0693).
name: truss_pipeline
variables:
  A1: {dist: normal, mean: 1.0e-4, cov: 0.15}
  A2: {dist: normal, mean: 1.0e-4, cov: 0.15}
  A3: {dist: normal, mean: 1.0e-4, cov: 0.15}
  A4: {dist: normal, mean: 1.0e-4, cov: 0.15}
  A5: {dist: normal, mean: 1.0e-4, cov: 0.15}
  A6: {dist: normal, mean: 1.0e-4, cov: 0.15}
  A7: {dist: normal, mean: 1.0e-4, cov: 0.15}
  A8: {dist: normal, mean: 1.0e-4, cov: 0.15}
  A9: {dist: normal, mean: 1.0e-4, cov: 0.15}
  A10: {dist: normal, mean: 1.0e-4, cov: 0.15}
  P1: {dist: normal, mean: -14750, cov: 0.5}
  P2: {dist: normal, mean: 14750, cov: 0.5}
  P3: {dist: normal, mean: -14750, cov: 0.5}
model:
  - python: ten_bar_truss.py:peak_stress
    inputs: [A1, A2, A3, A4, A5, A6, A7, A8, A9, A10, P1, P2, P3]
    outputs: [stress]
    vectorized: true
failure: stress >= 480
analysis:
  method: pipeline
  design: box
  bounds: 2
  max_evaluations: 150
  steps:
    - SobolScreener: {threshold: 0.001}
    - GPRegressor: {trend: linear, kernel: matern52, noise: fit}
