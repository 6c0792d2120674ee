# A posterior. Another study takes it in with `library: path/to/posterior.yaml`.
variables:
  rate: {dist: normal, mean: 0.07053009699310987, std: 0.0015996211131252287, unit: 1/min, source: calibration cooling_calibration}
  start: {dist: normal, mean: 88.19168774964027, std: 0.28183332544514234, unit: C, source: calibration cooling_calibration}
correlation:
  - [rate, start, 0.6783509025525587]
warnings: []
