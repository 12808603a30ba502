# Twelve states leave no room for a high order, so the radii come from `rays`, which go past the solved one.

title: Quadrotor at hover
description: A 12-state quadrotor, over the weights on its attitude and on its torques.

# Position (m), roll, pitch and yaw (rad), velocity (m/s), and the body's rates (rad/s).
states: [px, py, pz, roll, pitch, yaw, vx, vy, vz, p, q, r]
inputs: [thrust, Mx, My, Mz]   # thrust above the weight (N), and torques (N m)
parameters:
  m: 1            # kg
  g: 9.81         # m/s^2
  Ix: 0.01        # kg m^2
  Iy: 0.01
  Iz: 0.02
  w_attitude: 1   # the weight on the angles
  w_torque: 10    # the weight on the torques

definitions:
  lift: g + thrust/m
  turn: q*sin(roll) + r*cos(roll)
  travel: px^2 + py^2 + pz^2 + (vx^2 + vy^2 + vz^2)/2
  angles: roll^2 + pitch^2 + yaw^2
  rates: p^2 + q^2 + r^2
  torques: Mx^2 + My^2 + Mz^2

dynamics:
  px: vx
  py: vy
  pz: vz
  roll: p + turn*tan(pitch)
  pitch: q*cos(roll) - r*sin(roll)
  yaw: turn/cos(pitch)
  vx: lift*(cos(roll)*sin(pitch)*cos(yaw) + sin(roll)*sin(yaw))
  vy: lift*(cos(roll)*sin(pitch)*sin(yaw) - sin(roll)*cos(yaw))
  vz: lift*cos(roll)*cos(pitch) - g
  p: ((Iy - Iz)*q*r + Mx)/Ix
  q: ((Iz - Ix)*p*r + My)/Iy
  r: ((Ix - Iy)*p*q + Mz)/Iz
cost: travel + w_attitude*angles + rates/10 + thrust^2/10 + w_torque*torques

region: {px: 2, py: 2, pz: 2, roll: 0.8, pitch: 0.8, yaw: 0.8, vx: 1.5, vy: 1.5, vz: 1.5, p: 1.5, q: 1.5, r: 1.5}

orders: [1, 2, 3, 5]
sweep:
  w_attitude: [1, 4]
  w_torque: [10, 40]
directions: 12
rays: {tolerance: 0.01}
simulate:
  samples: 32
  horizon: 20
  objective: travel + angles + rates/10 + thrust^2/10 + 10*torques
