"""The sampler of model E."""
