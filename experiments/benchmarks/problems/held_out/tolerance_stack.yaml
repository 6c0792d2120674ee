# A stack of forty parts that must be neither too long nor too short.
name: tolerance_stack
variables:
  t1: {dist: normal, mean: 0, std: 0.02}
  t2: {dist: normal, mean: 0, std: 0.03}
  t3: {dist: normal, mean: 0, std: 0.04}
  t4: {dist: normal, mean: 0, std: 0.01}
  t5: {dist: normal, mean: 0, std: 0.02}
  t6: {dist: normal, mean: 0, std: 0.03}
  t7: {dist: normal, mean: 0, std: 0.04}
  t8: {dist: normal, mean: 0, std: 0.01}
  t9: {dist: normal, mean: 0, std: 0.02}
  t10: {dist: normal, mean: 0, std: 0.03}
  t11: {dist: normal, mean: 0, std: 0.04}
  t12: {dist: normal, mean: 0, std: 0.01}
  t13: {dist: normal, mean: 0, std: 0.02}
  t14: {dist: normal, mean: 0, std: 0.03}
  t15: {dist: normal, mean: 0, std: 0.04}
  t16: {dist: normal, mean: 0, std: 0.01}
  t17: {dist: normal, mean: 0, std: 0.02}
  t18: {dist: normal, mean: 0, std: 0.03}
  t19: {dist: normal, mean: 0, std: 0.04}
  t20: {dist: normal, mean: 0, std: 0.01}
  t21: {dist: uniform, lower: -0.05, upper: 0.05}
  t22: {dist: uniform, lower: -0.05, upper: 0.05}
  t23: {dist: uniform, lower: -0.05, upper: 0.05}
  t24: {dist: uniform, lower: -0.05, upper: 0.05}
  t25: {dist: uniform, lower: -0.05, upper: 0.05}
  t26: {dist: uniform, lower: -0.05, upper: 0.05}
  t27: {dist: uniform, lower: -0.05, upper: 0.05}
  t28: {dist: uniform, lower: -0.05, upper: 0.05}
  t29: {dist: uniform, lower: -0.05, upper: 0.05}
  t30: {dist: uniform, lower: -0.05, upper: 0.05}
  t31: {dist: uniform, lower: -0.05, upper: 0.05}
  t32: {dist: uniform, lower: -0.05, upper: 0.05}
  t33: {dist: uniform, lower: -0.05, upper: 0.05}
  t34: {dist: uniform, lower: -0.05, upper: 0.05}
  t35: {dist: uniform, lower: -0.05, upper: 0.05}
  t36: {dist: uniform, lower: -0.05, upper: 0.05}
  t37: {dist: uniform, lower: -0.05, upper: 0.05}
  t38: {dist: uniform, lower: -0.05, upper: 0.05}
  t39: {dist: uniform, lower: -0.05, upper: 0.05}
  t40: {dist: uniform, lower: -0.05, upper: 0.05}
model:
  - stack = t1 + t2 + t3 + t4 + t5 + t6 + t7 + t8 + t9 + t10 + t11 + t12 + t13 + t14 + t15 + t16 + t17 + t18 + t19 + t20 + t21 + t22 + t23 + t24 + t25 + t26 + t27 + t28 + t29 + t30 + t31 + t32 + t33 + t34 + t35 + t36 + t37 + t38 + t39 + t40
  - g = min(0.6 - stack, stack + 0.65)
failure: g <= 0
