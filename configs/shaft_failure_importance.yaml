# Which inputs matter for failure itself: EGRA, then indices on its surrogate at no further cost.
name: shaft_failure_importance
variables:
  strength: {dist: lognormal, mean: 400, cov: 0.08}  # MPa
  diameter: {dist: normal, mean: 40, std: 0.5}       # mm
  moment: {dist: gumbel, mean: 9.0e5, cov: 0.2}      # N mm
  torque: {dist: normal, mean: 1.0e6, cov: 0.2}      # N mm
model:
  - stress = 32 / (pi * diameter^3) * sqrt(moment^2 + 0.75 * torque^2)
failure: stress >= strength
analysis: {method: failure_importance}
