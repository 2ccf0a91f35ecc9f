"""From a request to a `Result`, one way.

`entry.tune` checks the `request`, and `divide`s it by channel, denoiser and stage. Each channel is posed
as a `problem`, `trials` runs one search on it, and the `verdict` on the best trial goes into the `result`.
"""
