"""Optimizers, and the study that evaluates settings for them. Nothing here knows of images."""
