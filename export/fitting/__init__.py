"""Collects samples, and fits the entropy tables, the planners and the covariance."""
