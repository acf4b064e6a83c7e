"""Data-augmentation MCMC on the exact chain-binomial posterior of models A–D."""
