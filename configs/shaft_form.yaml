# FORM on a shaft in bending and torsion: the design point, and each input's share in failure.
name: shaft_form
variables:
  strength: {dist: lognormal, mean: 250, cov: 0.08}   # MPa
  d: {dist: normal, mean: 30, std: 0.1}               # mm
  bending: {dist: gumbel, mean: 300, std: 45}         # N m
  torque: {dist: normal, mean: 250, std: 30}          # N m
model:
  - stress = 32000/(pi*d**3)*sqrt(bending**2 + 0.75*torque**2)
failure: stress >= strength
analysis: {method: form}
