"""SBML in and out, with libSBML."""

from importlib.util import find_spec

from hcvgen.errors import InputError

if find_spec("libsbml") is None:
    raise InputError("SBML needs python-libsbml, which is not installed", "Run: pip install python-libsbml")

from hcvgen.formats.sbml.exporting import Exported, export_sbml
from hcvgen.formats.sbml.importing import Imported, import_sbml

__all__ = ["Exported", "Imported", "export_sbml", "import_sbml"]
