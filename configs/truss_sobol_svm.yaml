# Screen 13 inputs by total Sobol index, then classify with an SVM: a ten-bar truss with Pf = 0.0693.
name: truss_sobol_svm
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
  method: sobol_svm
  max_evaluations: 700
  threshold: 0.01
