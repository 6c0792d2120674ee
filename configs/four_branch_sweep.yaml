# A sweep: two sampling methods with three seeds each, logged as nested MLflow runs.
name: four_branch_sweep
variables:
  x1: {dist: normal, mean: 0, std: 1}
  x2: {dist: normal, mean: 0, std: 1}
model:
  - curved = 3 + 0.1*(x1 - x2)**2 - abs(x1 + x2)/sqrt(2)
  - straight = 7/sqrt(2) - abs(x1 - x2)
  - g = min(curved, straight)
failure: g <= 0
sweep:
  analysis.method: [importance, subset]
  seed: [0, 1, 2]
