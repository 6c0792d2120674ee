# Calibrate a cooling law to a measured history, and write the posterior for other studies.
name: cooling_calibration
variables:                                                    # the priors
  rate: {dist: lognormal, mean: 0.1, cov: 0.5, unit: 1/min}
  start: {dist: normal, mean: 80, std: 10, unit: C}
  room: {dist: normal, mean: 20, std: 1, unit: C}
model:
  - python: cooling_model.py:temperatures
    inputs: [rate, start, room]
    outputs: [T]
    vectorized: true
response: T
analysis:
  method: calibration
  calibrate: [rate, start]        # the room's temperature stays uncertain, and is integrated out
  measurements: {data: cooling_test.csv, column: T}           # a row for each step of T
  noise: fit                      # or the standard deviation of one measurement
