# An external program as the solver: a deck from a template, two runs at a time, and retries.
name: external_program
seed: 0
variables:
  R: {dist: lognormal, mean: 300, cov: 0.1}
  F: {dist: gumbel, mean: 1500, std: 350}
  d: {dist: uniform, lower: 3.9, upper: 4.1}
model:
  - command: [python, external_program.py, rod.inp]
    templates: {rod.inp: external_program.tmpl}
    outputs:
      s: {file: rod.out, regex: "STRESS *= *(.*)"}
    timeout: 60
failure: s > R
execution: {jobs: 2, retries: 1}
