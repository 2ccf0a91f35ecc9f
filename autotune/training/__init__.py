"""Train the noise estimator on simulated images: `python -m autotune.training --help`."""
