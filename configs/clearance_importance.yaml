# Importance sampling of a rare event with two failure regions: a fit too tight or too loose.
name: clearance_importance
variables:
  bore: {dist: normal, mean: 40.050, std: 0.006}    # mm
  shaft: {dist: normal, mean: 39.990, std: 0.005}   # mm
  heating: {dist: uniform, lower: 0, upper: 40}     # K, shaft over housing
model:
  - clearance = bore - shaft*(1 + 1.2e-5*heating)
  - g = min(clearance - 0.005, 0.095 - clearance)
failure: g <= 0
analysis: {method: importance, target_cov: 0.01}
