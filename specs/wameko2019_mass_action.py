"""Wameko (2019), read with the force of infection beta1*A + beta2*C, which the paper's adjoints and figures need."""

from wameko2019 import build

model = build("wameko2019_mass_action", mass_action=True)
