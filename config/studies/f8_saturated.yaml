# Example 3 of Sadegh and Almubarak, "Recursive Analytic Solution of Nonlinear Optimal Regulators".
# The default is the paper's limit.

title: F-8 stall recovery with a limited tail
description: The F-8 Crusader from angles of attack of 25 and 30 degrees, with and without a limit on the tail.

states: [x1, x2, x3]   # angle of attack (rad), pitch angle (rad), pitch rate (rad/s)
inputs: [u]            # tail deflection (rad)
parameters:
  limit: 0.2   # rad

# The input enters affinely: the terms in u^2 and u^3 of the full model are left out.
dynamics:
  x1: -0.877*x1 + x3 + 0.47*x1^2 - 0.088*x1*x3 - 0.019*x2^2 + 3.846*x1^3 - x1^2*x3 + (-0.215 + 0.28*x1^2)*u
  x2: x3
  x3: -4.208*x1 - 0.396*x3 - 0.47*x1^2 - 3.564*x1^3 + (-20.967 + 6.265*x1^2)*u
cost: (x1^2 + x2^2 + x3^2)/8 + u^2/2
saturation: {u: limit}

region: {x1: 0.55, x2: 0.3, x3: 0.3}

orders: [1, 3, 5, 7, 10, 20, 30]
sweep:
  limit: [0.05, 0.075, 0.1, 0.125, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.75, 1, 2, .inf]
directions: 200
simulate:
  initial_states: [[0.4363, 0, 0], [0.5236, 0, 0]]   # 25 and 30 degrees
  samples: 16
  horizon: 30
  objective: (x1^2 + x2^2 + x3^2)/8 + u^2/2
attraction:   # the largest angle of attack, and of pitch, from which each order recovers
  directions: [[1, 0, 0], [0, 1, 0]]
  max_radius: 1.5
