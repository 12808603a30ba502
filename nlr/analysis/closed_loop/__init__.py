"""The parts of a simulation: its integrator, its measures, and the verdict on it."""
