"""Specs: the Model builder, the frozen System that it yields, and loading from a file."""
