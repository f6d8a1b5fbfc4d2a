"""The LaTeX of names and of plain text, in what pdflatex and the web's math renderers both read."""

import re
import unicodedata
from collections import Counter

import sympy as sp

from hcvgen.derive import names
from hcvgen.spec.system import System

_LOWER = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau"
_LOWER += " upsilon phi chi psi omega"
_UPPER = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
_GREEK = {*_LOWER.split(), *_UPPER.split(), "varepsilon", "varphi", "vartheta"}
_LETTERS = dict(zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", (*_LOWER.split(), *_UPPER.split()), strict=True))
_SIGNS = {"≤": "le", "≥": "ge", "≠": "ne", "≈": "approx", "±": "pm", "×": "times", "·": "cdot", "→": "to", "∞": "infty"}
_COMMANDS = (
    _LETTERS | _SIGNS | {"µ": "mu", "ϵ": "epsilon", "ϕ": "phi", "ϑ": "vartheta", "ς": "varsigma", "∂": "partial"}
)
_ESCAPES = {
    **{c: "\\" + c for c in "&%$#_{}"},
    **{c: f"{{{c}}}" for c in "[]*"},  # they could be read as part of a line break before them
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", '"': "''"},
    **{
        "<": "$<$",
        ">": "$>$",
        "|": "$|$",
        "–": r"\textendash{}",
        "—": r"\textemdash{}",
        "−": "$-$",
        "‘": "`",
        "’": "'",
        "“": "``",
        "”": "''",
    },
    **{"ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "æ": r"\ae{}", "ł": r"\l{}", "£": r"\pounds{}", "°": r"$^\circ$"},
    **{letter: f"$\\{command}$" for letter, command in _COMMANDS.items()},
}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)
_FOR_NAMES = "mathrm mathit mathbf mathcal mathsf mathtt boldsymbol text textrm textit operatorname rm frac sqrt"
_FOR_NAMES += " hat widehat tilde widetilde bar overline underline dot ddot vec check breve acute grave prime ast star"
_FOR_NAMES += " dagger circ ell hbar imath jmath varrho varpi max min inf sup ln log rightarrow leftarrow langle rangle"
_IN_NAMES = {*_FOR_NAMES.split(), *_GREEK, *_COMMANDS.values(), *" ,;!_{}%#&$"}
_DERIVED = (names.DISEASE_FREE, names.ENDEMIC, names.INITIAL, names.ROUTE, names.STAY, names.GENERATION, *names.CHAIN)


def escaped(text: str) -> str:
    """Plain text as LaTeX in ASCII. A character that pdflatex has no glyph for is shown by its code."""
    return "".join(map(_character, unicodedata.normalize("NFC", text))).replace("--", "-{}-")


def _character(character: str) -> str:
    if character in _ESCAPES:
        return _ESCAPES[character]
    if character.isascii():
        return character if character.isprintable() else " "
    simpler = unicodedata.normalize("NFKD", character)
    base, marks = simpler[0], simpler[1:]
    if base.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    return escaped(simpler) if simpler.isascii() else f"(U+{ord(character):04X})"


def _word(word: str) -> str:
    if word in _GREEK or word in _COMMANDS:
        return f"\\{_COMMANDS.get(word, word)}"
    if not word.isascii():
        return "".join(f"{{{_word(c)}}}" if c in _COMMANDS else rf"\text{{{_character(c)}}}" for c in word)
    return word if len(word) == 1 or word.isdigit() else rf"\mathrm{{{word}}}"


def _guessed(name: str) -> str:
    """beta1 and beta_1 have a subscript, and so has mu1h."""
    head, *scripts = name.split("_")
    if not head or not all(scripts) or (len(scripts) > 1 and len(name) > 16):  # a phrase, not subscripts
        return _literal(name)
    if numbered := re.fullmatch(r"(\D+)(\d\w*)", head):
        head, scripts = numbered[1], [numbered[2], *scripts]
    return _word(head) + (f"_{{{','.join(map(_word, scripts))}}}" if scripts else "")


def _literal(name: str) -> str:
    return r"\_".join(part and _word(part) if part not in _GREEK else rf"\mathrm{{{part}}}" for part in name.split("_"))


def _given(latex: str) -> str | None:
    """A spec's own LaTeX, unless it is broken or has a command that is not for writing a name."""
    latex = latex.strip().strip("$")
    if not latex or latex.count("{") != latex.count("}") or re.search(r"(?<!\\)[%#&$]|\^\^|[\\^_]$", latex):
        return None
    if not _IN_NAMES.issuperset(re.findall(r"\\([A-Za-z]+|.)", latex)):
        return None
    return "".join(c if c.isascii() else f"{{{_word(c)}}}" for c in latex)


class Notation:
    """The LaTeX of each name: the spec's `latex=`, else a guess, spelled out where two guesses would look alike."""

    def __init__(self, system: System, web: bool = False) -> None:
        self._web = web
        given = {name: _given(str(q.latex)) for name, q in system.quantities.items() if q.latex}
        self._known = {name: given.get(name) or _guessed(name) for name in system.quantities}
        looks = Counter(self._known.values())
        self._known |= {n: _literal(n) for n, latex in self._known.items() if looks[latex] > 1 and not given.get(n)}
        for x, adjoint in zip(system.x, system.adjoints, strict=True):
            self._known[adjoint.name] = rf"\lambda_{{{self._known[x.name]}}}"
        self._known |= {
            family(system).name: family.latex.format() for family in (names.R0, names.CONTROLLED, names.HAMILTONIAN)
        }
        self._model = set(system.quantities)

    def __call__(self, symbol: sp.Symbol) -> str:
        if symbol.name not in self._known:
            self._known[symbol.name] = self._derived(symbol.name.rstrip("_")) or _guessed(symbol.name)
        latex = self._known[symbol.name]
        return rf"\text{{{symbol.name}}}" if self._web and r"\text{" in latex and not symbol.name.isascii() else latex

    def _derived(self, name: str) -> str | None:
        for family in _DERIVED:
            for pattern in family.patterns:
                before, after = pattern.split("{}")
                inner = name.removeprefix(before).removesuffix(after)
                if pattern.format(inner) != name:
                    continue
                cuts = [(inner[:i], inner[i + 1 :]) for i, c in enumerate(inner) if c == "_"]
                for parts in [(inner,), *cuts]:
                    if self._model.issuperset(parts) or (family is names.ENDEMIC and len(parts) == 1):
                        latex = ",".join(self(sp.Symbol(part)) for part in parts)
                        return family.latex.format(f"{{{latex}}}" if "^" in latex or "'" in latex else latex)
        return None
