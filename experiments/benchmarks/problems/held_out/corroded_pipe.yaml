# Burst of a corroded pipe after twenty years: eight inputs, rare.
name: corroded_pipe
variables:
  D: {dist: normal, mean: 600, std: 3}
  t: {dist: normal, mean: 10, std: 0.3}
  flow: {dist: lognormal, mean: 490, cov: 0.06}
  d0: {dist: normal, mean: 2.5, std: 0.4}
  rate: {dist: lognormal, mean: 0.06, cov: 0.3}
  length: {dist: normal, mean: 200, std: 20}
  bias: {dist: lognormal, mean: 1.05, cov: 0.07}
  p: {dist: gumbel, mean: 6.2, std: 0.4}
model:
  - loss = min((d0 + 20*rate)/t, 1)
  - bulge = sqrt(1 + 0.31*length**2/(D*t))
  - g = bias*2*t*flow/(D - t)*(1 - loss)/(1 - loss/bulge) - p
failure: g <= 0
