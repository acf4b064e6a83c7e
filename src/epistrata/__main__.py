"""Run as `python -m epistrata`."""

from epistrata.cli import main

main()
