"""Simulation of a model with events: find each one, fire it, and go on."""
