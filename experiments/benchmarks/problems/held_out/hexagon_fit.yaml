# An off-centre pin in a hexagonal socket: six failure regions.
name: hexagon_fit
variables:
  dx: {dist: normal, mean: 0, std: 0.05}
  dy: {dist: normal, mean: 0, std: 0.05}
  gap: {dist: normal, mean: 0.22, std: 0.02}
model:
  - g = gap - max(abs(dx), abs(0.5*dx + sqrt(0.75)*dy), abs(0.5*dx - sqrt(0.75)*dy))
failure: g <= 0
