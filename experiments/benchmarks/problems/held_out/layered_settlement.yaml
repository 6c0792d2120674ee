# Settlement of twelve soil layers whose stiffnesses are correlated with depth.
name: layered_settlement
variables:
  E1: {dist: lognormal, mean: 20, cov: 0.3}
  E2: {dist: lognormal, mean: 22, cov: 0.3}
  E3: {dist: lognormal, mean: 24, cov: 0.3}
  E4: {dist: lognormal, mean: 26, cov: 0.3}
  E5: {dist: lognormal, mean: 28, cov: 0.3}
  E6: {dist: lognormal, mean: 30, cov: 0.3}
  E7: {dist: lognormal, mean: 32, cov: 0.3}
  E8: {dist: lognormal, mean: 34, cov: 0.3}
  E9: {dist: lognormal, mean: 36, cov: 0.3}
  E10: {dist: lognormal, mean: 38, cov: 0.3}
  E11: {dist: lognormal, mean: 40, cov: 0.3}
  E12: {dist: lognormal, mean: 42, cov: 0.3}
  q: {dist: gumbel, mean: 200, std: 30}
correlation:
  - [E1, E2, 0.6]
  - [E1, E3, 0.36]
  - [E1, E4, 0.216]
  - [E1, E5, 0.1296]
  - [E1, E6, 0.07776]
  - [E1, E7, 0.046656]
  - [E1, E8, 0.027994]
  - [E1, E9, 0.016796]
  - [E1, E10, 0.010078]
  - [E1, E11, 0.006047]
  - [E1, E12, 0.003628]
  - [E2, E3, 0.6]
  - [E2, E4, 0.36]
  - [E2, E5, 0.216]
  - [E2, E6, 0.1296]
  - [E2, E7, 0.07776]
  - [E2, E8, 0.046656]
  - [E2, E9, 0.027994]
  - [E2, E10, 0.016796]
  - [E2, E11, 0.010078]
  - [E2, E12, 0.006047]
  - [E3, E4, 0.6]
  - [E3, E5, 0.36]
  - [E3, E6, 0.216]
  - [E3, E7, 0.1296]
  - [E3, E8, 0.07776]
  - [E3, E9, 0.046656]
  - [E3, E10, 0.027994]
  - [E3, E11, 0.016796]
  - [E3, E12, 0.010078]
  - [E4, E5, 0.6]
  - [E4, E6, 0.36]
  - [E4, E7, 0.216]
  - [E4, E8, 0.1296]
  - [E4, E9, 0.07776]
  - [E4, E10, 0.046656]
  - [E4, E11, 0.027994]
  - [E4, E12, 0.016796]
  - [E5, E6, 0.6]
  - [E5, E7, 0.36]
  - [E5, E8, 0.216]
  - [E5, E9, 0.1296]
  - [E5, E10, 0.07776]
  - [E5, E11, 0.046656]
  - [E5, E12, 0.027994]
  - [E6, E7, 0.6]
  - [E6, E8, 0.36]
  - [E6, E9, 0.216]
  - [E6, E10, 0.1296]
  - [E6, E11, 0.07776]
  - [E6, E12, 0.046656]
  - [E7, E8, 0.6]
  - [E7, E9, 0.36]
  - [E7, E10, 0.216]
  - [E7, E11, 0.1296]
  - [E7, E12, 0.07776]
  - [E8, E9, 0.6]
  - [E8, E10, 0.36]
  - [E8, E11, 0.216]
  - [E8, E12, 0.1296]
  - [E9, E10, 0.6]
  - [E9, E11, 0.36]
  - [E9, E12, 0.216]
  - [E10, E11, 0.6]
  - [E10, E12, 0.36]
  - [E11, E12, 0.6]
model:
  - compliance = 1/(E1*1.21) + 1/(E2*1.69) + 1/(E3*2.25) + 1/(E4*2.89) + 1/(E5*3.61) + 1/(E6*4.41) + 1/(E7*5.29) + 1/(E8*6.25) + 1/(E9*7.29) + 1/(E10*8.41) + 1/(E11*9.61) + 1/(E12*10.89)
  - g = 85 - q*compliance
failure: g <= 0
