# Balancing a pendulum upright with a motor of limited torque.
#
#   nlr check FILE    looks for mistakes, and says how long the study will take
#   nlr solve FILE    solves one point and prints its controller
#   nlr run FILE      solves every point and writes a report under results/

title: Inverted pendulum

states: [theta, omega]     # the angle from upright (rad) and its rate (rad/s)
inputs: [torque]           # N m

# Default values. The report looks closest at the swept point that is nearest to them.
parameters:
  m: 0.5                   # kg
  l: 0.4                   # m
  g: 9.81                  # m/s^2
  b: 0.02                  # viscous friction, N m s
  q: 1                     # the weight on the angle
  r: 1                     # the weight on the torque
  limit: 2                 # N m

# Parts of the equations that are worth a name.
definitions:
  inertia: m*l^2

# The rate of each state. All must be zero at the equilibrium, which is the
# origin unless an `equilibrium:` such as {theta: pi} says otherwise.
dynamics:
  theta: omega
  omega: (m*g*l*sin(theta) - b*omega + torque)/inertia

# The whole integrand: no factor of 1/2 is added.
cost: q/2*theta^2 + 0.05*omega^2 + r/2*torque^2

# The controller keeps |torque| under this, by design and not by clipping.
saturation: {torque: limit}

# Where the controller must work: a half-width about the equilibrium, or
# [low, high]. Radii are measured in these scales, and starts are drawn from it.
region: {theta: 0.7, omega: 1}

# The degrees of the controllers to compare with LQR.
orders: [1, 3, 5, 9, 15, 39]

# Every combination of these values is solved: 5 x 4 = 20 points.
sweep:
  q: {from: 0.1, to: 10, points: 5, scale: log}
  limit: [1.5, 2, 3, .inf]   # .inf is no limit

# How many directions to estimate the radius of convergence along.
directions: 60

# Remove the # to sharpen the radii, by going past the highest order.
# rays: {tolerance: 0.01}

# Run each controller on the true nonlinear plant, and recommend one.
simulate:
  initial_states: [[0.5, 0]]
  samples: 16              # more starts, drawn from the region
  horizon: 10              # s
  # Costs under different weights cannot be compared. This judges them all.
  objective: theta^2 + 0.1*torque^2
  require: {settling_time: 3}
  # optimum: true          # each law's gap to the true optimum
  # sample_time: 0.01      # the loop as it will be built
  # delay: 0.005
  # plant: {m: 1.2*m}

# Remove the # to fit a law to the whole region too. It takes seconds a point.
# fit: {order: auto}

# Remove the # to search for each controller's region of attraction too.
# It takes a few hundred simulations for each point and order.
# attraction: {directions: 8}
