# The weights of the model `learned` (docs/learned.md).
name: learned
last_date: 2025-07-31
analyses: []  # configs of your own, whose cases are trained on too
