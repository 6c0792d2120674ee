# Monte Carlo on a cheap model with correlated loads, until the c.o.v. of Pf is 2 %.
name: beam_monte_carlo
variables:
  E: {dist: lognormal, mean: 11000, cov: 0.13}   # MPa
  w: {dist: gumbel, mean: 2.0, cov: 0.2}         # N/mm
  P: {dist: gumbel, mean: 1500, cov: 0.3}        # N
constants: {L: 4000, I: 9.0e+7}                  # mm, mm^4
correlation:
  - [w, P, 0.4]
model:
  - deflection = (5*w*L**4/384 + P*L**3/48)/(E*I)
failure: deflection >= L/250
analysis: {method: monte_carlo, target_cov: 0.02}
