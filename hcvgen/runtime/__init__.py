"""What generated modules run on: numpy and numba, never sympy."""
