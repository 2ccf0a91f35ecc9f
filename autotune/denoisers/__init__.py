"""Kinds of denoiser, how they are run, and the registry."""
