"""Files that hcvgen reads and writes. Reading one never runs code."""
