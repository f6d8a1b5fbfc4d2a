"""Hepatitis C in five age bands and two risk groups: 50 states. The values are illustrative."""

from _structured_hcv import build

model = build(ages=5, risks=2)
