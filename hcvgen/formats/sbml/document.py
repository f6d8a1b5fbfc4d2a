"""Open an SBML file, and refuse by name whatever in it a spec cannot represent."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.parsers import expat

import libsbml

from hcvgen import limits
from hcvgen.errors import InputError

_DECLARATION = re.compile(r"\s*<\?xml[^>]*\?>")
_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
_MARKS = {codecs.BOM_UTF8: "utf-8-sig", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
# libSBML's rules on metaids, SBO terms, annotations and notes: breaking one changes no equation.
_COSMETIC = {10307, 10308, 10309, *range(10401, 10405), *range(10701, 10806), *range(99401, 99408)}
_ELSEWHERE = "Simulate this file with a general SBML tool, such as libroadrunner or COPASI."


def place(path: Path, element: Any) -> str:
    return f"{path}:{element.getLine()}"


def unsupported(what: str, where: str) -> InputError:
    return InputError(f"{what}, which a spec cannot represent", _ELSEWHERE, where)


def read_document(path: Path) -> Any:
    """The libSBML document. It owns its model, so keep it for as long as that is used."""
    text = _text(path)
    _check_xml(text, path)
    document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{text}')
    for index in range(document.getNumPlugins()):
        package = document.getPlugin(index).getPackageName()
        if document.getLevel() > 2 and package != "l3v2extendedmath" and document.getPackageRequired(package):
            raise unsupported(f"the file needs the SBML package {package}", place(path, document))
    for error in map(document.getError, range(document.getNumErrors())):
        if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR and error.getErrorId() not in _COSMETIC:
            detail = error.getMessage().strip().splitlines()[-1].strip().rstrip(".")[:300]
            raise InputError(f"not valid SBML: {detail}", "Correct the file.", f"{path}:{error.getLine()}")
    if document.getModel() is None:
        raise InputError("the file holds no model", "Give an SBML file with a <model>.", str(path))
    for what, element in _beyond_reach(document.getModel()):
        raise unsupported(what, place(path, element))
    return document


def _beyond_reach(model: Any) -> Iterator[tuple[str, Any]]:
    for rule in model.getListOfRules():
        if rule.isAlgebraic():
            yield f"there is an algebraic rule, 0 = {libsbml.formulaToL3String(rule.getMath())}", rule
    for reaction in model.getListOfReactions():
        if reaction.isSetFast() and reaction.getFast():
            yield f"{reaction.getId()} is a fast reaction", reaction
        if not reaction.isSetKineticLaw() or not reaction.getKineticLaw().isSetMath():
            yield f"{reaction.getId()} is a reaction with no kinetic law", reaction


def _text(path: Path) -> str:
    """The file without its XML declaration, decoded as it is marked."""
    content = limits.read_limited(path)
    if content.startswith((b"PK\x03\x04", b"\x1f\x8b")):
        raise InputError("this is an archive, not an SBML file", "Unpack it and give the .xml file.", str(path))
    declared = _ENCODING.match(content)
    marked = (name for mark, name in _MARKS.items() if content.startswith(mark))
    encoding = next(marked, declared[1].decode() if declared else "utf-8")
    try:
        text = content.decode(encoding)
    except (UnicodeError, LookupError):
        raise InputError(f"the file cannot be read as {encoding}", "Save it as UTF-8.", str(path)) from None
    head = _DECLARATION.match(text)
    return "\n" * head[0].count("\n") + text[head.end() :] if head else text


def _check_xml(text: str, path: Path) -> None:
    """libSBML would expand entities, and recurses once for each level of nesting."""
    parser, depth = expat.ParserCreate(), 0

    def refuse(cause: str, remedy: str) -> None:
        raise InputError(cause, remedy, f"{path}:{parser.CurrentLineNumber}")

    def opened(name: str, _attributes: object) -> None:
        nonlocal depth
        depth += 1
        if depth == 1 and name.rpartition(":")[2] != "sbml":
            refuse(f"this is not SBML: it starts with <{name}>", "Give a file that starts with <sbml>.")
        if depth > limits.XML_NESTING:
            refuse(f"elements are nested past the limit of {limits.XML_NESTING} levels", "Split the formula.")

    def closed(_name: str) -> None:
        nonlocal depth
        depth -= 1

    parser.StartElementHandler, parser.EndElementHandler = opened, closed
    parser.StartDoctypeDeclHandler = lambda *_: refuse("SBML has no DOCTYPE", "Remove it, or give the SBML file.")
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        cause = f"not well-formed XML: {expat.ErrorString(error.code)}"
        raise InputError(cause, "Give a complete SBML file.", f"{path}:{error.lineno}") from None
