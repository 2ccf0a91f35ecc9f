"""Train the noise estimator on simulated pictures: `python -m autotune.training --help`."""
