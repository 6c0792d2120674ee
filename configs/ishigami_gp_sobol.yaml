# Exact indices and main-effect curves from a GP on 200 runs of Ishigami's function.
name: ishigami_gp_sobol
variables:
  x1: {dist: uniform, lower: -3.14159265, upper: 3.14159265}
  x2: {dist: uniform, lower: -3.14159265, upper: 3.14159265}
  x3: {dist: uniform, lower: -3.14159265, upper: 3.14159265}
model:
  - y = sin(x1) + 7*sin(x2)^2 + 0.1 * x3^4 * sin(x1)
response: y
analysis: {method: gp_sobol, n_samples: 200}
