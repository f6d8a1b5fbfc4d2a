"""Akeremale, Hassan, Bulus and Akpan (2026), read with I = L, which the paper's R0 needs."""

from akeremale2026 import build

model = build("akeremale2026_coupled", coupled=True)
