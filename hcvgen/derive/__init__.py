"""Derivation: the mathematics of a System, in sympy. Nothing is worked out until it is asked for."""
