# A quadratic surface on a central composite design: a tie rod in 15 solver runs, and 15 to check it.
name: tie_rod_rsm
variables:
  strength: {dist: lognormal, mean: 300, cov: 0.1}
  load: {dist: gumbel, mean: 1300, std: 200}
  diameter: {dist: normal, mean: 3, std: 0.05}
model:
  - stress = load / (pi * diameter^2 / 4)
failure: stress >= strength
analysis:
  method: rsm
  n_check: 15
