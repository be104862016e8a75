"""Marker-ion queries such as `Pb+ and (NO3- or NO2-) and diameter > 0.5`. They are parsed, never run as code."""

import operator
import re
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, NoReturn

from ionstream.errors import SettingsError
from ionstream.labeling.results import Transaction
from ionstream.mining.baskets import Basketing, Items, holds
from ionstream.mining.reading import require_reading

MAX_LENGTH = 10_000
MAX_DEPTH = 50

_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "=": operator.eq}
_COMPARISONS |= {"==": operator.eq, "!=": operator.ne}
_MEASURES: dict[str, Callable[[Transaction], float | None]] = {
    "diameter": lambda particle: particle.diameter_um,
    "diameter_um": lambda particle: particle.diameter_um,
    "hour": lambda particle: particle.time.hour if particle.time else None,
}
_KINDS = {"type": "type", "coating": "coating", "coatings": "coating"}
_SENSES = ("present", "detected", "possible")
_KEYWORDS = ("and", "or", "not", *_SENSES)
# `named` is special only before a bracket, and `type` and `coating` only before a sign: elsewhere they are ions' names.
_PIECE = re.compile(
    r'"(?P<quoted>(?:[^"]|"")+)"|(?P<sign>[<>=!]=|[<>=])|(?P<word>[^\s<>="]+?(?=!=)|[^\s<>="]+)|(?P<stray>")'
)
_KEYWORD_AFTER_BRACKET = re.compile(r"(?<=\))(?:and|or)(?=\(|$)", re.IGNORECASE)
_KEYWORD_THEN_BRACKET = re.compile(rf"({'|'.join(_KEYWORDS)}|named)(?=\()", re.IGNORECASE)


class _Token(NamedTuple):
    kind: str  # a keyword, a bracket, "sign", "word", "quoted" or "end"
    text: str
    column: int


class _Particle:
    """A transaction, with its sets of names made only if a query asks."""

    def __init__(self, transaction: Transaction, items: Items) -> None:
        self.transaction, self._items = transaction, items

    @cached_property
    def present(self) -> frozenset[str]:
        return frozenset(self.transaction.items)

    @cached_property
    def detected(self) -> frozenset[str]:
        return frozenset(self.transaction.detected)

    @cached_property
    def named(self) -> frozenset[str]:
        return frozenset(self.transaction.named or ())

    @cached_property
    def possible(self) -> frozenset[str]:
        return Basketing(self._items).possible(self.transaction)


_Test = Callable[[_Particle], bool | None]
"""None is unknown, as a diameter that was not measured is. It stays unknown under `not`, and does not match."""


class Query:
    """A bare name means the ion is detected, or else what `items` says: "present" or "named"."""

    def __init__(self, text: str, items: Items = "detected") -> None:
        if len(text) > MAX_LENGTH:
            raise SettingsError(f"the query is past the limit of {MAX_LENGTH:,} characters")
        self.names: set[str] = set()
        self.measures: set[str] = set()
        self.kinds: set[tuple[str, str]] = set()  # such as ("type", "soot")
        self.needs_reading = items == "named"
        self._items = items
        self._tokens = [_Token("end", "the end", len(text) + 1), *reversed(list(_split(text)))]
        self._test = self._either(items, 0)
        if self._tokens[-1].kind != "end":
            self._refuse("and, or, or the end")

    def matches(self, transaction: Transaction) -> bool:
        """Raises InputError if the query needs the reading and the record has none."""
        if self.needs_reading:
            require_reading(transaction)
        return self._test(_Particle(transaction, self._items)) is True

    def _take(self, *kinds: str) -> _Token | None:
        return self._tokens.pop() if self._tokens[-1].kind in kinds else None

    def _refuse(self, expected: str) -> NoReturn:
        token = self._tokens[-1]
        found = token.text if token.kind == "end" else repr(token.text)
        raise SettingsError(f"the query, column {token.column}: expected {expected}, but found {found}")

    def _either(self, sense: str, depth: int) -> _Test:
        return self._joined("or", True, lambda: self._joined("and", False, lambda: self._term(sense, depth)))

    def _joined(self, word: str, decisive: bool, parse_part: Callable[[], _Test]) -> _Test:
        parts = [parse_part()]
        while self._take(word):
            parts.append(parse_part())

        def test(particle: _Particle) -> bool | None:
            answers = [part(particle) for part in parts]
            return decisive if decisive in answers else None if None in answers else not decisive

        return test if len(parts) > 1 else parts[0]

    def _term(self, sense: str, depth: int) -> _Test:
        if depth > MAX_DEPTH:
            raise SettingsError(f"the query is past the limit of {MAX_DEPTH} levels of nesting")
        if self._take("not"):
            inner = self._term(sense, depth + 1)
            return lambda particle: None if (answer := inner(particle)) is None else not answer
        if token := self._take(*_SENSES):
            return self._term(token.kind, depth + 1)
        if self._take("("):
            inner = self._either(sense, depth + 1)
            return inner if self._take(")") else self._refuse("a closing bracket")
        name = self._take("word", "quoted", "named") or self._refuse(
            "an ion, type, coating, diameter, hour, not, or a bracket"
        )
        if name.kind != "quoted" and name.text.lower() == "named" and self._tokens[-1].kind == "(":
            self.needs_reading = True
            return self._term("named", depth + 1)
        if name.kind == "word" and name.text.lower() in _KINDS and self._tokens[-1].kind == "sign":
            return self._kind(_KINDS[name.text.lower()])
        if name.kind == "word" and name.text.lower() in _MEASURES:
            return self._comparison(name.text.lower())
        if self._tokens[-1].kind == "sign":
            reason = "only diameter and hour can be compared; type and coating take = or !="
            self._refuse(f"and, or, or the end after {name.text} ({reason})")
        self.names.add(name.text)
        return lambda particle: holds(getattr(particle, sense), name.text)

    def _kind(self, field: str) -> _Test:
        if self._tokens[-1].text not in ("=", "==", "!="):
            self._refuse(f"= or != after {field}")
        wanted = self._tokens.pop().text != "!="
        name = (self._take("word", "quoted") or self._refuse(f"the name of a {field}")).text
        self.kinds.add((field, name))
        self.needs_reading = True
        if field == "type":
            return lambda particle: (particle.transaction.type == name) == wanted
        return lambda particle: (name in (particle.transaction.coatings or ())) == wanted

    def _comparison(self, measure: str) -> _Test:
        sign = self._take("sign") or self._refuse(f"<, <=, >, >=, = or != after {measure}")
        if not re.fullmatch(r"(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", self._tokens[-1].text):
            self._refuse("a number" + (" of micrometres" if measure != "hour" else ""))
        limit, compare, read = float(self._tokens.pop().text), _COMPARISONS[sign.text], _MEASURES[measure]
        self.measures.add(measure)
        return lambda particle: None if (value := read(particle.transaction)) is None else compare(value, limit)


def _split(text: str) -> Iterator[_Token]:
    for piece in _PIECE.finditer(text):
        if piece["word"]:
            starts = [0, *(found.start() for found in _KEYWORD_AFTER_BRACKET.finditer(piece["word"])), None]
            for start, stop in pairwise(starts):
                yield from _split_word(piece["word"][start:stop], piece.start() + 1 + (start or 0))
        else:
            yield _Token(piece.lastgroup or "", (piece["quoted"] or piece[0]).replace('""', '"'), piece.start() + 1)


def _split_word(word: str, column: int) -> Iterator[_Token]:
    """Names hold brackets too, as in (CaO)2+, but theirs are balanced and never last."""
    inner = word.rstrip(")")
    closing, at = len(word) - len(inner), 0
    unclosed = inner.count("(") - inner.count(")")
    while unclosed > 0:
        if keyword := _KEYWORD_THEN_BRACKET.match(inner, at):
            yield _Token(keyword[0].lower(), keyword[0], column + at)
            at = keyword.end()
        if inner[at] != "(":
            break
        yield _Token("(", "(", column + at)
        at, unclosed = at + 1, unclosed - 1
    if name := inner[at:]:
        yield _Token(name.lower() if name.lower() in _KEYWORDS else "word", name, column + at)
    yield from (_Token(")", ")", column + len(inner) + number) for number in range(closing))
