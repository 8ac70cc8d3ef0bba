"""Compiling with Numba, and the small kernels that every family may call."""
