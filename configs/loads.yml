# A library of inputs. The values are made up, for the example.
variables:
  crane_load: {dist: gumbel, mean: 80, std: 4, unit: kN, source: load survey of bay 2}
  wind_speed: {dist: weibull, mean: 9, cov: 0.5, unit: m/s, source: mast on the roof}
