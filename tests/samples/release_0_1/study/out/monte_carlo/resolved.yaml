# As run by failprob 0.1.0. `failprob run` repeats it.
name: chain
seed: 3
study_dir: /tmp/project/study
variables:
  R: {dist: normal, mean: 300, std: 30}
  F: {dist: normal, mean: 1500, std: 250}
  w: {dist: uniform, lower: 2.9, upper: 3.1}
constants: {t: 2}
model:
  - area = w * t
  - command: [./solver.sh]
    templates: {deck.inp: deck.tmpl}
    outputs:
      s: {regex: STRESS = (.*)}
  - python: steps.py:capacity
    inputs: [R, s]
    outputs: [reserve, history]
  - surrogate: gp.fpm
    inputs: {R: R, S: s}
    outputs: [fitted]
failure: reserve + 0.1 * fitted <= 0
analysis: {method: monte_carlo, n_samples: 40}
execution: {retries: 0, on_failure: stop, keep_folders: false}
