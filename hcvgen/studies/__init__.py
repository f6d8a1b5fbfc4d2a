"""Decisions: strategies ranked by cost and effect, and how sure the answers are."""
