"""Draws recorded events as a sequence diagram, in SVG."""

from collections.abc import Iterator, Sequence
from html import escape

from experiments.results.trial import Event

_ROW, _TOP, _WIDTH = 26, 52, 860


def draw(events: Sequence[Event]) -> str:
    names = {name for event in events for name in (event.source, event.target) if name}
    lanes = sorted(
        names, key=lambda name: (0 if name.startswith("client") else 2 if name == "server" else 1, name)
    )
    width = max(_WIDTH, 150 * len(lanes))
    x = {name: width * (place + 0.5) / len(lanes) for place, name in enumerate(lanes)}
    height = _TOP + _ROW * len(events)
    parts = [f'<svg class="sequence" viewBox="0 0 {width} {height}" role="img">']
    for name in lanes:
        parts.append(f'<line class="lane" x1="{x[name]}" x2="{x[name]}" y1="24" y2="{height}"/>')
        parts.append(f'<text class="name" x="{x[name]}" y="16">{escape(name)}</text>')
    for row, event in enumerate(events):
        parts += _event(event, x, _TOP + _ROW * row, width)
    return "".join([*parts, "</svg>"])


def _event(event: Event, x: dict[str, float], y: int, width: int) -> Iterator[str]:
    start = x[event.source]
    if event.target is None:
        half = 3.3 * len(event.text) + 8
        middle = min(max(start, half), width - half)
        yield f'<rect x="{middle - half}" y="{y - 15}" width="{2 * half}" height="20" rx="4"/>'
        yield f'<text x="{middle}" y="{y - 1}">{escape(event.text)}</text>'
        return
    end, kind = x[event.target], "lost" if event.lost else "sent"
    sign = 1 if end > start else -1
    tip = end - sign * 30 * event.lost
    cross = f"M{tip - 5} {y - 5}l10 10m0 -10l-10 10"
    arrow = f"M{tip - 8 * sign} {y - 4}L{tip} {y}l{-8 * sign} 4"
    yield f'<path class="{kind}" d="M{start} {y}H{tip}{cross if event.lost else arrow}"/>'
    yield f'<text class="label" x="{(start + end) / 2}" y="{y - 5}">{escape(event.text)}</text>'
