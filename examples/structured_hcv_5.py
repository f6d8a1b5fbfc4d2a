"""Hepatitis C in one group: 5 states. The values are illustrative."""

from _structured_hcv import build

model = build(ages=1, risks=1)
