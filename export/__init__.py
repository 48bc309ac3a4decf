"""Offline work: collect samples, fit and train models, and lower them for the node."""
