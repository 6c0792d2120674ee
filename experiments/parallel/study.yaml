# The four-branch problem as a black box that takes its time.
name: parallel
variables:
  x1: {dist: normal, mean: 0, std: 1}
  x2: {dist: normal, mean: 0, std: 1}
constants: {seconds: 1}
model:
  - command: [python, -S, solver.py, "{{x1}}", "{{x2}}", "{{seconds}}"]
    outputs: {g: {regex: "g = (.*)"}}
failure: g <= 0
