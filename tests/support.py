"""What several test files need."""

import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"
SPECS = sorted(path.stem for path in (ROOT / "specs").glob("[!_]*.py"))


def hcvgen(*arguments, **options):
    """Run the command in a process of its own."""
    command = [sys.executable, "-m", "hcvgen", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)
