"""From a request to a `Result`, one way.

`entry.tune` validates the `request`, and `divide`s it by channel, denoiser and stage. For each part,
`fitting` chooses an objective and an optimizer and runs one study. The `Fit` is then assessed.
"""
