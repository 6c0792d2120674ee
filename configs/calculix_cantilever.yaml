# CalculiX as the solver: the tip deflection of a cantilever, against a limit (needs ccx).
#
# Beam theory gives 4 P L^3 / (E b h^3). With lognormal inputs that is lognormal too, so Pf is
# known in closed form. Units are N and mm.
name: calculix_cantilever
seed: 0
variables:
  P: {dist: lognormal, mean: 500, cov: 0.2}
  E: {dist: lognormal, mean: 210000, cov: 0.05}
  b: {dist: lognormal, mean: 30, cov: 0.03}
  h: {dist: lognormal, mean: 20, cov: 0.03}
constants: {limit: 75}
model:
  - command: [ccx, -i, beam]
    templates: {beam.inp: calculix_cantilever.tmpl}
    outputs:
      # The row of node 21: its number, then its displacements along x, y and z.
      uy: {file: beam.dat, regex: '^ +21 +\S+ +(\S+)'}
    timeout: 60
  - deflection = -uy
failure: deflection >= limit
analysis: {method: egra}
