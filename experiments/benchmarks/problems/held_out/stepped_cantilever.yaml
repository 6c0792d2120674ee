# Tip deflection of a cantilever of thirty segments, each with its own stiffness.
name: stepped_cantilever
variables:
  k1: {dist: lognormal, mean: 1, cov: 0.2}
  k2: {dist: lognormal, mean: 1, cov: 0.2}
  k3: {dist: lognormal, mean: 1, cov: 0.2}
  k4: {dist: lognormal, mean: 1, cov: 0.2}
  k5: {dist: lognormal, mean: 1, cov: 0.2}
  k6: {dist: lognormal, mean: 1, cov: 0.2}
  k7: {dist: lognormal, mean: 1, cov: 0.2}
  k8: {dist: lognormal, mean: 1, cov: 0.2}
  k9: {dist: lognormal, mean: 1, cov: 0.2}
  k10: {dist: lognormal, mean: 1, cov: 0.2}
  k11: {dist: lognormal, mean: 1, cov: 0.2}
  k12: {dist: lognormal, mean: 1, cov: 0.2}
  k13: {dist: lognormal, mean: 1, cov: 0.2}
  k14: {dist: lognormal, mean: 1, cov: 0.2}
  k15: {dist: lognormal, mean: 1, cov: 0.2}
  k16: {dist: lognormal, mean: 1, cov: 0.2}
  k17: {dist: lognormal, mean: 1, cov: 0.2}
  k18: {dist: lognormal, mean: 1, cov: 0.2}
  k19: {dist: lognormal, mean: 1, cov: 0.2}
  k20: {dist: lognormal, mean: 1, cov: 0.2}
  k21: {dist: lognormal, mean: 1, cov: 0.2}
  k22: {dist: lognormal, mean: 1, cov: 0.2}
  k23: {dist: lognormal, mean: 1, cov: 0.2}
  k24: {dist: lognormal, mean: 1, cov: 0.2}
  k25: {dist: lognormal, mean: 1, cov: 0.2}
  k26: {dist: lognormal, mean: 1, cov: 0.2}
  k27: {dist: lognormal, mean: 1, cov: 0.2}
  k28: {dist: lognormal, mean: 1, cov: 0.2}
  k29: {dist: lognormal, mean: 1, cov: 0.2}
  k30: {dist: lognormal, mean: 1, cov: 0.2}
  P: {dist: gumbel, mean: 1, std: 0.15}
  w: {dist: lognormal, mean: 1, cov: 0.15}
model:
  - by_force = 2611/k1 + 2437/k2 + 2269/k3 + 2107/k4 + 1951/k5 + 1801/k6 + 1657/k7 + 1519/k8 + 1387/k9 + 1261/k10 + 1141/k11 + 1027/k12 + 919/k13 + 817/k14 + 721/k15 + 631/k16 + 547/k17 + 469/k18 + 397/k19 + 331/k20 + 271/k21 + 217/k22 + 169/k23 + 127/k24 + 91/k25 + 61/k26 + 37/k27 + 19/k28 + 7/k29 + 1/k30
  - by_weight = 102719/k1 + 92625/k2 + 83215/k3 + 74465/k4 + 66351/k5 + 58849/k6 + 51935/k7 + 45585/k8 + 39775/k9 + 34481/k10 + 29679/k11 + 25345/k12 + 21455/k13 + 17985/k14 + 14911/k15 + 12209/k16 + 9855/k17 + 7825/k18 + 6095/k19 + 4641/k20 + 3439/k21 + 2465/k22 + 1695/k23 + 1105/k24 + 671/k25 + 369/k26 + 175/k27 + 65/k28 + 15/k29 + 1/k30
  - g = 3.4 - P*by_force/30**3 - w*by_weight/30**4
failure: g <= 0
