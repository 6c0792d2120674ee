# Inputs from twelve coupons and from a library: how much of Pf is lack of tests?
name: strap_from_tests
variables:
  Rm: {data: coupons.csv, column: Rm, dist: auto}
  t: {data: coupons.csv, column: t, dist: normal}
  F: {library: loads.yml, name: crane_load}
constants: {b: 40}   # mm
model:
  - stress = 1000*F/(b*t)
failure: stress >= Rm
