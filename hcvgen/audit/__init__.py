"""Printed claims against derived ones, and checks of the model itself."""

from hcvgen.audit.driver import audit
from hcvgen.audit.findings import Audit, Check, Counterexample, Difference, Finding, Impact

__all__ = ["Audit", "Check", "Counterexample", "Difference", "Finding", "Impact", "audit"]
