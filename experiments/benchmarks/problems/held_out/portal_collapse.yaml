# Plastic collapse of a portal frame by sway, beam or combined mechanism: kinks.
name: portal_collapse
variables:
  M1: {dist: lognormal, mean: 150, cov: 0.1}
  M2: {dist: lognormal, mean: 150, cov: 0.1}
  M3: {dist: lognormal, mean: 150, cov: 0.1}
  M4: {dist: lognormal, mean: 150, cov: 0.1}
  M5: {dist: lognormal, mean: 150, cov: 0.1}
  H: {dist: gumbel, mean: 50, std: 12}
  V: {dist: gumbel, mean: 60, std: 12}
model:
  - sway = M1 + M2 + M4 + M5 - 5*H
  - beam = M2 + 2*M3 + M4 - 5*V
  - combined = M1 + 2*M3 + 2*M4 + M5 - 5*H - 5*V
  - g = min(sway, beam, combined)
failure: g <= 0
