# A mast under a Frechet wind speed, which enters squared: a heavy tail, rare.
name: storm_mast
variables:
  wind: {dist: frechet, mean: 24, cov: 0.15}
  drag: {dist: lognormal, mean: 1.2, cov: 0.12}
  gust: {dist: lognormal, mean: 2, cov: 0.1}
  strength: {dist: weibull, mean: 16000, cov: 0.1}
model:
  - g = strength - 0.613*drag*gust*wind**2
failure: g <= 0
