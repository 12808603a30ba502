# Example 1 of Sadegh and Almubarak, "Recursive Analytic Solution of Nonlinear Optimal Regulators".
# The defaults are the paper's weights.

title: Third-order system with two inputs
description: The paper's first example over its weights, with LQR set against higher orders.

states: [x1, x2, x3]
inputs: [u1, u2]
parameters:
  q: 50    # the weight on the squares of the states
  q4: 1    # the weight on their fourth powers
  r: 1     # the weight on the inputs

dynamics:
  x1: 3*sin(x2)
  x2: 2*x1^3 + x3 + u1
  x3: 3*(exp(x1) - 1) - u2   # the paper prints this without the -1, which leaves no equilibrium at 0
cost: q*(x1^2 + x2^2 + x3^2) + q4*(x1^4 + x2^4 + x3^4) + r/2*(u1^2 + u2^2)

region: {x1: [-2, 1], x2: 1.5, x3: 1}

orders: [1, 3, 5, 7, 10, 20, 30]
sweep:
  q: [5, 10, 20, 50, 100, 200, 500]
  q4: [0.1, 1, 10]
  r: {from: 0.25, to: 4, points: 5, scale: log}
directions: 200
simulate:
  initial_states: [[-2, -1.5, 0]]
  samples: 8
  horizon: 30
  objective: 50*(x1^2 + x2^2 + x3^2) + x1^4 + x2^4 + x3^4 + (u1^2 + u2^2)/2   # the paper's cost
