"""Measurements of speed, memory and calibration. Run them with `make benchmark`."""
