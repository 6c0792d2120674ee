# FAST on a chain: a stress surface fitted to a table, then a formula, with two responses.
name: stress_fast
variables:
  load: {dist: uniform, lower: 10, upper: 14}       # kN
  width: {dist: uniform, lower: 49, upper: 51}      # mm
  thickness: {dist: uniform, lower: 2.8, upper: 3.2}
  hole: {dist: uniform, lower: 11.5, upper: 12.5}
model:
  - {surrogate: plate_stress.csv}
  - stress_per_load = stress / load
response: [stress, stress_per_load]
analysis: {method: fast}
