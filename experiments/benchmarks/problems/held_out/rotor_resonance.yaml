# A machine that runs between two natural frequencies: a failure region on each side.
name: rotor_resonance
variables:
  speed: {dist: normal, mean: 100, std: 4}
  w1: {dist: normal, mean: 76, std: 4}
  w2: {dist: normal, mean: 128, std: 6}
  zeta: {dist: lognormal, mean: 0.04, cov: 0.25}
  unbalance: {dist: lognormal, mean: 1, cov: 0.25}
model:
  - a1 = 1/sqrt((1 - (speed/w1)**2)**2 + (2*zeta*speed/w1)**2)
  - a2 = 1/sqrt((1 - (speed/w2)**2)**2 + (2*zeta*speed/w2)**2)
  - g = 13 - unbalance*(a1 + a2)
failure: g <= 0
