"""Feedback laws: one description of each, and its evaluation."""
