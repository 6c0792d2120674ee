# CalculiX with random geometry: does a plate with a hole yield, and where? (needs ccx)
#
# A strip 100 mm wide is pulled along its length. The second deck has the same nodes with a
# larger hole, which shows how each node moves with the radius. Units are N and mm.
name: calculix_plate
seed: 0
variables:
  r: {dist: normal, mean: 20, std: 0.8}
  t: {dist: lognormal, mean: 6, cov: 0.03}
  F: {dist: lognormal, mean: 33000, cov: 0.15}
  strength: {dist: lognormal, mean: 355, cov: 0.07}
model:
  - pressure = -F / (100 * t)
  - command: [ccx, -i, plate]
    templates: {plate.inp: calculix_plate.inp}
    geometry:
      r: {nominal: 20, changed: 24, deck: calculix_plate_r24.inp}
    outputs:
      s: {file: plate.frd, format: calculix, table: stress, component: von_mises}
    timeout: 60
failure: max(s) > strength
