"""Simulated scenes and noise, on which the noise estimator is trained and measured."""
