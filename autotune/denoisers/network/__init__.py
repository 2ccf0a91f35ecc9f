"""Neural denoisers: the adapter, the runtimes that it calls, and how a model takes its input."""
