"""An SBML file as the text of a spec."""

import math
import os
from dataclasses import dataclass, replace
from pathlib import Path

from hcvgen.errors import InputError
from hcvgen.formats.sbml.annotation import restored
from hcvgen.formats.sbml.document import read_document
from hcvgen.formats.sbml.mathml import number
from hcvgen.formats.sbml.network import Network, title
from hcvgen.formats.sbml.reading import Reader
from hcvgen.formats.sbml.source import spec_source
from hcvgen.spec.loading import run_source
from hcvgen.spec.system import System

_HORIZON = 100


@dataclass(frozen=True)
class Imported:
    """The text of the spec, the model that it loads as, and what the user should know about the reading."""

    source: str
    system: System
    notes: tuple[str, ...]


def import_sbml(file: str | os.PathLike[str], horizon: float | None = None) -> Imported:
    """Translate an SBML file. What a spec cannot represent raises InputError, which names it."""
    if horizon is not None and not 0 < horizon < math.inf:
        raise InputError(f"the horizon is {horizon:g}", "Give a positive, finite time.")
    path = Path(file)
    document = read_document(path)
    try:
        network = Network(document.getModel(), path)
        reader = Reader(network)
        system = restored(reader.system(), network)
        if horizon is None and system.horizon is None:
            reader.notes.append(f"SBML holds no final time, so the horizon is {_HORIZON}: change model.horizon.")
            horizon = _HORIZON
        if horizon is not None:
            system = replace(system, horizon=number(horizon))
        origin = f"Imported from {path.name}. Species are amounts; divide by the compartment for a concentration."
        source = spec_source(system, [title(network.model) or system.name, origin], reader.notes)
    except RecursionError:
        raise InputError("its formulas are nested too deeply, or in a circle", "Simplify them.", str(path)) from None
    try:
        loaded = run_source(source.encode(), Path("<imported spec>")).system
    except InputError as error:
        raise InputError(error.cause, "Correct or simplify the file.", str(path)) from None
    return Imported(source, loaded, tuple(reader.notes))
