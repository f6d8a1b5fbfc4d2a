"""Hepatitis C in ten age bands and four risk groups: 200 states. The values are illustrative."""

from _structured_hcv import build

model = build(ages=10, risks=4)
