# Cycles to grow a crack by Paris's law, less the design life: a margin over orders of magnitude.
name: crack_growth
variables:
  a0: {dist: lognormal, mean: 0.0005, cov: 0.5}
  ac: {dist: normal, mean: 0.025, std: 0.003}
  C: {dist: lognormal, mean: 5.0e-12, cov: 0.5}
  dS: {dist: lognormal, mean: 60, cov: 0.2}
  Y: {dist: normal, mean: 1.12, std: 0.05}
model:
  - life = 2*(a0**-0.5 - ac**-0.5)/(C*(Y*dS*sqrt(pi))**3)
  - g = life - 6.0e+5
failure: g <= 0
