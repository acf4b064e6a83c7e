"""The typed config, from which the schema is generated."""

from epistrata.config.load import load_config, parse_config
from epistrata.config.root import Config

__all__ = ["Config", "load_config", "parse_config"]
