# Overflow of a dyke, with bounded and skewed inputs.
name: river_dyke
variables:
  Q: {dist: gumbel, mean: 1335, std: 716, lower: 100}
  Ks: {dist: normal, mean: 30, std: 7, lower: 15}
  Zv: {dist: triangular, lower: 49, mode: 50, upper: 51}
  Zm: {dist: triangular, lower: 54, mode: 55, upper: 56}
  crest: {dist: uniform, lower: 56.5, upper: 57.5}
  bank: {dist: normal, mean: 0, std: 0.1}
  length: {dist: uniform, lower: 4990, upper: 5010}
  width: {dist: uniform, lower: 295, upper: 305}
model:
  - depth = (Q/(width*Ks*sqrt((Zm - Zv)/length)))**0.6
  - g = crest + bank - Zv - depth
failure: g <= 0
