"""A stochastic SEIR model, stratified by age and deprivation. Notebooks start at `epistrata.api`."""

__version__ = "0.1.0"
