"""The built-in denoisers, one module each. They are found by entry point, like anyone else's."""
