"""The outcomes as one HTML page that needs no other file, no script and no network."""

from collections.abc import Sequence
from importlib.resources import files

import pygal
from jinja2 import Environment
from markupsafe import Markup
from pygal.style import Style

from experiments.results import diagram
from experiments.results.outcome import Outcome
from experiments.results.trial import Diagram, Plot

_MOST_LABELS = 14
_STYLE = Style(
    background="white",
    plot_background="white",
    foreground="#333",
    colors=("#0b6bcb", "#d9730d", "#1a8a4a", "#a23bb5", "#555555"),
    font_family="sans-serif",
    label_font_size=13,
    major_label_font_size=13,
    title_font_size=13,
    guide_stroke_color="#ccc",
    major_guide_stroke_color="#ccc",
    opacity=1,
    stroke_opacity=1,
)


def render(outcomes: Sequence[Outcome]) -> str:
    template = files(__package__).joinpath("report.html").read_text("utf-8")
    page = Environment(autoescape=True).from_string(template)
    return page.render(outcomes=outcomes, draw=_draw, colours=_STYLE.colors, kind=_kind)


def _kind(exhibit: object) -> str:
    return type(exhibit).__name__.lower()


def _draw(exhibit: Diagram | Plot) -> Markup:
    if isinstance(exhibit, Diagram):
        return Markup(diagram.draw(exhibit.events))
    values = [value for line in exhibit.lines.values() for value in line if value is not None]
    logarithmic = bool(values) and 0 < 50 * min(values) < max(values)
    every = -(-len(exhibit.x_labels) // _MOST_LABELS)
    chart = pygal.Line(
        width=460,
        height=300,
        style=_STYLE,
        js=[],
        x_title=exhibit.x_title,
        y_title=exhibit.y_title + " (log scale)" * logarithmic,
        logarithmic=logarithmic,
        include_x_axis=not logarithmic,
        show_legend=False,  # The page has it, since pygal's does not wrap.
        truncate_label=-1,
        dots_size=4 if every == 1 else 2,
        stroke_style={"width": 2},
        max_scale=6,
        disable_xml_declaration=True,
    )
    chart.x_labels = ["" if at % every else label for at, label in enumerate(exhibit.x_labels)]
    for name, line in exhibit.lines.items():
        chart.add(name, line)
    tree = chart.render_tree()
    for parent in tree.iter():
        for child in [child for child in parent if child.tag == "script"]:
            parent.remove(child)
    return Markup(pygal.etree.etree.tostring(tree, encoding="unicode"))
