"""Tables of parameter values."""

import csv
import math
from pathlib import Path

from hcvgen.errors import InputError


def read_parameters(path: Path) -> dict[str, float]:
    """The values of a CSV file with a name and a value on each row, under an optional header."""
    try:
        lines = path.read_text(encoding="utf-8-sig").splitlines()
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot read {path} ({error})", "Give a CSV file saved as UTF-8.") from None
    values: dict[str, float] = {}
    for line, row in enumerate(csv.reader(lines), 1):
        cells = [cell.strip() for cell in row]
        if not any(cells) or (not values and cells[1:2] and cells[1].lower() == "value"):
            continue
        try:
            name, value = cells[0], float(cells[1])
        except (IndexError, ValueError):
            value = math.nan
        if not math.isfinite(value) or name in values:
            raise InputError("expected a new name and a number", "Write rows such as beta,0.5.", f"{path}:{line}")
        values[name] = value
    return values
