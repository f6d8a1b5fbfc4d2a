"""Emission: from a derivation to the text of a module of numba kernels."""
