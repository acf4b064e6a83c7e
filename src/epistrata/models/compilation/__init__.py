"""Compiling with TensorFlow and with numba, and keeping the compiled code."""
