# The region reaches far outside the radius of convergence, where a higher order only does worse.
# A law fitted to optimal paths covers it.

title: Van der Pol oscillator
description: Stopping the oscillation from anywhere in the region, with the series, LQR and a fitted law.

states: [x, v]
inputs: [u]
parameters:
  r: 1   # the weight on the input

dynamics:
  x: v
  v: -x + 2*(1 - x^2)*v + u
cost: (x^2 + v^2 + r*u^2)/2

region: {x: 3, v: 3}

orders: [1, 3, 5, 9, 30]
sweep:
  r: [0.5, 1, 2]
rays: {tolerance: 0.01}
fit: {order: auto}
simulate:
  samples: 32
  horizon: 30
  optimum: true
  objective: (x^2 + v^2 + u^2)/2
