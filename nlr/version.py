__version__ = "0.1.0"

# Part of the key of stored work. Raise it with any change that alters a solve's numbers.
NUMERICAL_VERSION = 1

# The same for radii, residuals and simulations, which are redone from stored solves.
ANALYSIS_VERSION = 2
