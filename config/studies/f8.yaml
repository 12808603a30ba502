# Example 2 of Sadegh and Almubarak, "Recursive Analytic Solution of Nonlinear Optimal Regulators".
# The defaults are the paper's weights.

title: F-8 stall recovery
description: The F-8 Crusader from angles of attack of 25 and 30 degrees, over its state and input weights.

states: [x1, x2, x3]   # angle of attack (rad), pitch angle (rad), pitch rate (rad/s)
inputs: [u]            # tail deflection (rad)
parameters:
  q_alpha: 0.25   # the weight on the angle of attack
  q_pitch: 0.25   # the weight on the pitch angle and its rate
  r: 1            # the weight on the input

# The input enters affinely: the terms in u^2 and u^3 of the full model are left out.
dynamics:
  x1: -0.877*x1 + x3 + 0.47*x1^2 - 0.088*x1*x3 - 0.019*x2^2 + 3.846*x1^3 - x1^2*x3 + (-0.215 + 0.28*x1^2)*u
  x2: x3
  x3: -4.208*x1 - 0.396*x3 - 0.47*x1^2 - 3.564*x1^3 + (-20.967 + 6.265*x1^2)*u
cost: q_alpha/2*x1^2 + q_pitch/2*(x2^2 + x3^2) + r/2*u^2

region: {x1: 0.6, x2: 0.3, x3: 0.6}

orders: [1, 3, 5, 7, 10, 20, 30]
sweep:
  q_alpha: [0.05, 0.1, 0.25, 0.5, 1]
  q_pitch: [0.05, 0.1, 0.25, 0.5, 1]
  r: {from: 0.25, to: 4, points: 5, scale: log}
directions: 200
rays: {tolerance: 0.01}   # neighbouring designs differ by a few percent
simulate:
  initial_states: [[0.4363, 0, 0], [0.5236, 0, 0]]   # 25 and 30 degrees
  samples: 16
  horizon: 30
  objective: (x1^2 + x2^2 + x3^2)/8 + u^2/2   # the paper's cost
