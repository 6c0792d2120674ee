# Hours to creep rupture by a Larson-Miller curve, less the service life: orders of magnitude, rare.
name: creep_rupture
variables:
  T: {dist: normal, mean: 810, std: 6}
  stress: {dist: lognormal, mean: 70, cov: 0.1}
  scatter: {dist: normal, mean: 0, std: 180}
model:
  - hours = 10**((31500 - 5500*log(stress)/log(10) + scatter)/T - 20)
  - g = hours - 5.0e+4
failure: g <= 0
