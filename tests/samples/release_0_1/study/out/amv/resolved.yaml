# As run by failprob 0.1.0. `failprob run` repeats it.
name: cheap
seed: 1
study_dir: /tmp/project/study
variables:
  R: {dist: lognormal, mean: 300, cov: 0.1}
  S: {dist: gumbel, mean: 200, std: 20}
model:
  - python: steps.py:margin
    outputs: [g]
failure: g <= 0
analysis: {method: amv, step: 0.001, tolerance: 0.001, max_iterations: 100, iterate: true}
execution: {retries: 0, on_failure: stop, keep_folders: false}
