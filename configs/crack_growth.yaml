# A stress surface, fitted to a table of runs, feeds Paris's law of crack growth.
name: crack_growth
seed: 0
variables:
  load: {dist: normal, mean: 12, std: 1.2}          # range of a cycle, kN
  width: {dist: uniform, lower: 49, upper: 51}      # mm
  thickness: {dist: normal, mean: 3, std: 0.08}     # mm
  hole: {dist: uniform, lower: 11.5, upper: 12.5}   # mm
  a0: {dist: lognormal, mean: 1.0e-4, cov: 0.4}     # initial crack, m
  C: {dist: lognormal, mean: 1.0e-11, cov: 0.3}     # m a cycle, for K in MPa sqrt(m)
constants: {m: 3, Y: 1.12, a_final: 2.0e-3, required_life: 30000}
model:
  - {surrogate: plate_stress.csv}                   # or a model file from `failprob fit`
  - life = (a0^(1 - m/2) - a_final^(1 - m/2)) / ((m/2 - 1) * C * (Y * stress * sqrt(pi))^m)
failure: life <= required_life
analysis: {method: importance}
