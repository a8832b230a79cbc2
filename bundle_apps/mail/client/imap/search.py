"""SEARCH. Text is found as a person reads it: decoded, and in any letter case."""

import operator
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import date
from email.utils import parsedate_tz

from pymap.interfaces.message import MessageInterface
from pymap.parsing.specials import SearchKey
from pymap.search import SearchCriteria, SearchParams

from bundle_apps.mail.client.imap.fetch import Content
from bundle_apps.mail.rules import headers, mime

_ORDERS: dict[bytes, Callable[..., bool]] = {
    b"SENTBEFORE": operator.lt,
    b"SENTON": operator.eq,
    b"SENTSINCE": operator.ge,
    b"SMALLER": operator.lt,
    b"LARGER": operator.gt,
}


class Search:
    def __init__(self, params: SearchParams) -> None:
        self._params = params
        self._pymaps: dict[SearchKey, SearchCriteria] = {}

    def matches(self, key: SearchKey, number: int, mail: MessageInterface, content: Content) -> bool:
        name = key.value
        if key.inverse:
            return not self.matches(key.not_inverse, number, mail, content)
        if name in (b"KEYSET", b"OR"):
            inner: Iterable[SearchKey] = key.filter_key_or if name == b"OR" else key.filter_key_set
            results = (self.matches(each, number, mail, content) for each in inner)
            return any(results) if name == b"OR" else all(results)
        if name in (b"SMALLER", b"LARGER"):
            return _ORDERS[name](content.size, key.filter_int)
        if name in _ORDERS:
            sent = _sent_on(content)
            return sent is not None and _ORDERS[name](sent, key.filter_datetime.date())
        if name in (b"BCC", b"CC", b"FROM", b"SUBJECT", b"TO", b"HEADER"):
            field, wanted = key.filter_header if name == b"HEADER" else (name.decode(), key.filter_str)
            return any(_has([headers.text(value)], wanted) for value in content.header.all(field.lower()))
        if name in (b"BODY", b"TEXT"):
            return _is_in_text(content, key.filter_str, with_headers=name == b"TEXT")
        if key not in self._pymaps:  # The others need no content.
            self._pymaps[key] = SearchCriteria.of(key, self._params)
        return self._pymaps[key].matches(number, mail, None)  # type: ignore[arg-type]


def _is_in_text(content: Content, wanted: str, *, with_headers: bool) -> bool:
    for part in content.outline.walk():
        fields = (b" ".join(field.split()) for _, field in part.header.fields())
        if with_headers and any(_has([headers.text(field)], wanted) for field in fields):
            return True
        is_text = not part.inside and part.kind[0] in ("text", "message")
        if is_text and _has(mime.text(content.file, part), wanted):
            return True
    return not wanted


def _has(texts: Iterable[str], wanted: str) -> bool:
    wanted, seen = wanted.casefold(), ""
    for text in texts:
        seen = seen[-len(wanted) :] + text.casefold()
        if wanted in seen:
            return True
    return False


def _sent_on(content: Content) -> date | None:
    with suppress(ValueError, OverflowError, IndexError):
        if parsed := parsedate_tz((content.header.get("date") or b"").decode("latin-1")):
            return date(*parsed[:3])
    return None
