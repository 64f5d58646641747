"""Every way in which a unit's text can be meant, as products of Pint's units."""

import functools
import itertools
import re
import unicodedata
from dataclasses import dataclass, replace
from typing import Any

from sizewright.core.units import vocabulary
from sizewright.core.units.conversion import Product, registry
from sizewright.core.units.vocabulary import SPELLINGS

_MOST_MEANINGS = 64
_SIGNS = {
    "º": "°", "˚": "°", "℃": "°C", "℉": "°F", "µ": "u", "μ": "u", "Ω": "Ω", "⋅": "·", "∙": "·",
    "•": "·", "×": "*", "−": "-", "–": "-", "‑": "-", "**": "^", "⁄": "/", "∕": "/", "″": " in ",
    "”": " in ", "''": " in ", '"': " in ", "′": " ft ", "’": " ft ", "'": " ft ", "л.с.": "лс",
    "л. с.": "лс", "H₂O": "H2O", "H2O": "_H₂O",
}  # fmt: skip
_PHRASES: list[tuple[str, Any]] = [
    (
        r"(?:°|\b(?:deg(?:rees?)?\.?|[Gg]rad|град\.?)|(?<![^\W\d])o)\s*"
        r"(?:([CС])(?:elsius)?|([FKR])(?:ahrenheit)?)(?![^\W\d_])",
        lambda m: f" deg{'C' if m[1] else m[2]} ",
    ),
    (r"(?:[Δ∆]|\bdelta[ _]?)\s*(?:deg)?([CF])\b", r"delta_deg\1"),
    (r"(?:[Δ∆]|\bdelta[ _]?)\s*(?:deg)?K\b", "delta_K"),
    (r"мм\.? ?рт\.? ?ст\.?|\bmm Hg\b", "mmHg"),
    (r"мм\.? ?вод\.? ?ст\.?|\bmm WS\b", "mmWS"),
    (r"\bin\.? ?Hg\b", "inHg"),
    (r"(?<=[^\W\d])\.(?=\s*(?:$|[-/)^\d·*]))", ""),
    (r"[\s_]+_H₂O", "_H₂O"),
    (r"\bg0\b", "g_0"),
    (r"\b(?:sq|square|кв)\b\.?\s*([^\W\d]+)|\bsq(ft|in|m)\b", r"\1\2^2"),
    (r"\b(?:cu|cubic|куб)\b\.?\s*([^\W\d]+)", r"\1^3"),
    (r"\bper\b", "/"),
    (r"(?<![^\W\d])r\s*/\s*(?=min|s\b)", "rev/"),
    (r"\b(US|UK|[Ii]mp)\.? ?gal\b", lambda m: "gal" if m[1] == "US" else "imperial_gallon"),
    (r"\b(short|long|metric)[ -]tons?\b", r"\1_ton"),
    (r"\bfl\.? ?oz\b", "fluid_ounce"),
    (r"√\s*([^\W\d]+)|\bsqrt\(([^\W\d]+)\)", r"·\1\2^0.5"),
    (r"dB ?\(A\)", "dB"),
]  # fmt: skip
MINIMUM = re.compile(r"(?<=[^\s/*·])\s+(?:[Mm]in|мин)\.?$")
"""A data sheet's "355 N/mm2 min" is no more likely to hold minutes than a least value."""

_TOKEN = re.compile(
    r"(?P<word>(?:[^\W\d]|₂|(?<=_)\d+)+|[°%‰$€£₽])"
    r"|(?P<power>\s*\^\s*(?:[-+]?\d{1,2}(?:\.\d+)?|\(-?\d{1,2}(?:/[1-9]|\.\d+)?\))|-?[1-9](?!\d))"
    r"|(?P<sign>\s*[*/]\s*|\s*[·.-]\s*|\s+)|(?P<bracket>[()])"
)


@dataclass(frozen=True)
class Meaning:
    """An `unusual` one is taken only if the name's dimension calls for it."""

    product: Product
    unusual: bool = False

    def times(self, other: "Meaning", power: float = 1.0) -> "Meaning":
        raised = tuple((name, own * power) for name, own in other.product)
        return Meaning(self.product + raised, self.unusual or other.unusual)


class NotAUnitError(Exception):
    pass


def meanings(text: str) -> list[Meaning]:
    """None, if the text is no unit."""
    spelled = re.sub("[⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda power: "^" + power[0], text).replace("⁄", "/")
    for sign, plain in _SIGNS.items():
        spelled = spelled.replace(sign, plain)
    spelled = (
        unicodedata.normalize("NFKC", spelled)
        .replace("−", "-")
        .replace("μ", "u")
        .replace("_H2O", "_H₂O")
    )
    for pattern, plain in _PHRASES:
        spelled = re.sub(pattern, plain, spelled)
    spelled = re.sub(
        r"^(?:1\s*)?(?=/)|(?<=\()(?<!\^\()1\s*(?=/)",
        "count",
        re.sub(r"\s*([()])\s*", r"\1", spelled.strip()),
    )
    spelled = re.sub(r"^(k?g)/ms$", r"\1/m/s", spelled)  # A viscosity.
    if MINIMUM.search(spelled):
        return []
    tokens, at = [], 0
    while match := _TOKEN.match(spelled, at):
        tokens.append((match.lastgroup or "", match[0].strip()))
        at = match.end()
    try:
        found = _expression(stack := tokens[::-1])
    except NotAUnitError:
        return []
    return [] if stack or at < len(spelled) else found


def _expression(stack: list[tuple[str, str]]) -> list[Meaning]:
    """All that follows a slash divides, as in J/kg·K. After a `*` that is in doubt."""
    found, below, sign = [Meaning(())], False, ""
    while stack and stack[-1][1] != ")":
        factors = _factor(stack, below=below)
        powers = [(-1.0 if below else 1.0, False)]
        if below and sign not in ("/", "joined"):
            powers.append((1.0, sign != "*"))
        found = [
            left.times(replace(right, unusual=right.unusual or odd), power)
            for left in found
            for right in factors
            for power, odd in powers
        ][:_MOST_MEANINGS]
        sign = "joined"
        while stack and stack[-1][0] == "sign":
            new = stack.pop()[1]
            if new and sign not in ("joined", "") and new != "·":
                raise NotAUnitError
            sign = new if sign == "joined" or (new and not sign) else sign
        below = below or sign == "/"
    if sign != "joined":
        raise NotAUnitError
    return found


def _factor(stack: list[tuple[str, str]], *, below: bool) -> list[Meaning]:
    kind, text = stack.pop()
    if text == "(":
        inner = _expression(stack)
        if not stack:
            raise NotAUnitError
        stack.pop()
        power = _power(stack)
        return [Meaning(()).times(each, power) for each in inner]
    if kind != "word":
        raise NotAUnitError
    power = _power(stack)
    if not (found := _word(text, power, below=below, alone=not stack)):
        raise NotAUnitError
    return found


def _power(stack: list[tuple[str, str]]) -> float:
    if not stack or stack[-1][0] != "power":
        return 1.0
    above, _, under = stack.pop()[1].strip("^() ").partition("/")
    if not (power := float(above) / float(under or 1)):
        raise NotAUnitError
    return power


def _named(names: str, power: float) -> list[Meaning]:
    """For an entry of the vocabulary."""
    found = []
    for option in names.split("|"):
        parts = re.findall(r"([*/]?)(\w+)(?:\^(\d))?", option)
        product = (
            (name, power * int(own or 1) * (-1 if sign == "/" else 1)) for sign, name, own in parts
        )
        found.append(Meaning(tuple(product)))
    return found


def _word(word: str, power: float, *, below: bool, alone: bool) -> list[Meaning]:
    """In symbols that are run together, an exponent belongs to the last."""
    joined = [
        Meaning(tuple(pair for part in parts for pair in part.product))
        for symbols in _split(word)[:1]
        for parts in itertools.product(
            *(
                _named(SPELLINGS[s], power if i == len(symbols) else 1.0)
                for i, s in enumerate(symbols, 1)
            )
        )
    ]
    if word not in SPELLINGS:
        other = vocabulary.ANY_CASE.get(word.lower()) or (not joined and _rare(word))
        return _named(other, power) if other else joined
    whole = _named(SPELLINGS[word], power)
    if word not in ("ms", "mK", "мК"):
        return whole
    # A metre and a second or kelvin, if ms-2 or W/mK; in mK/W, either.
    if power < 0 or (below and word != "ms"):
        return [*joined, replace(whole[0], unusual=True)]
    either = word != "ms" and not alone
    return [*whole, *(replace(each, unusual=not either) for each in joined)]


def _split(word: str, depth: int = 3) -> list[list[str]]:
    found = []
    for firsts, seconds in vocabulary.JOINED if depth > 1 else ():
        for first in (first for first in firsts.split() if word.startswith(first)):
            rest = word[len(first) :]
            options = [[rest], *_split(rest, depth - 1)]
            found += [[first, *option] for option in options if option[0] in seconds.split()]
    return sorted(found, key=len)


@functools.lru_cache(maxsize=1024)
def _rare(word: str) -> str:
    """Pint's name for a unit outside the vocabulary: spelled out, or a symbol with no prefix."""
    word = word.replace("₂", "2")
    if len(word) < (3 if word.isascii() else 5) and word not in vocabulary.SHORT_NAMES:
        return ""
    for spelling in dict.fromkeys(
        [word, word.replace("_H2O", "H2O"), *[word.lower()] * (len(word) > 4)]
    ):
        for prefix, name, _ in registry().parse_unit_name(spelling):
            plural = spelling.endswith("s") and not name.endswith("s") and len(spelling) < 5
            if spelling.startswith(prefix) and not plural:
                return str(prefix + name)
    return ""
