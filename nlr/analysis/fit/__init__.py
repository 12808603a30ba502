"""A law for a whole region, fitted to optimal paths."""
