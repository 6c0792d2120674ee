# A GP on a Latin hypercube in u = +-3, sampled 100,000 times: a tie rod in 30 solver runs.
name: tie_rod_rsm_gp
variables:
  strength: {dist: lognormal, mean: 300, cov: 0.1}
  load: {dist: gumbel, mean: 1300, std: 200}
  diameter: {dist: normal, mean: 3, std: 0.05}
model:
  - stress = load / (pi * diameter^2 / 4)
failure: stress >= strength
analysis:
  method: rsm_gp
  max_evaluations: 30
  bounds: 3
  n_samples: 100000
