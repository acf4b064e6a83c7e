"""Settings of model E."""

from epistrata.config.base import Section


class ModelEConfig(Section):
    """Priors and sampler of model E."""
