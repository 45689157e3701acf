"""A sweep's charts, at the sizes of a paper's column or page, and legible in grey."""

import re
import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from ...streams.names import for_terminal
from ..conclusions.units import digits
from ..sweep.comparison import Comparison, described
from ..sweep.results import Outcome, pareto_front
from . import page
from .layouts import MEAN, Layout, Selection, Varied, caption, in_words, number
from .page import BLUE, GREY, Plot

_COLUMN_INCHES, _PAGE_INCHES, _FONT_POINTS = 3.5, 7.1, 8
_COLOURS = (GREY, BLUE, page.ORANGE, page.GREEN, page.PURPLE, page.RED, page.SKY, page.YELLOW)
_HATCHES = ("", "////", "", "\\\\\\\\", "....", "xxxx", "----", "||||", "oo")
_MARKERS = "os^Dv<>PX"
_DASHES = ("-", "-", "-", (0, (3, 3)), (0, (1, 2)), "-.", "--")
_BACKING = {"facecolor": "white", "linewidth": 0, "pad": 0}
_LOG_FROM = 20  # times from the least value to the greatest
_BARS_AN_INCH, _LABELS_AN_INCH = 8, 5.5
_LETTERS_AN_INCH = 15
_LABEL_HEIGHT = 0.08  # as a share of the range of the values


@dataclass(frozen=True)
class _Measure:
    """What one chart shows: each point's cost `name`, times `scale`. A ratio has no `unit`."""

    name: str
    label: str
    note: str
    unit: str = ""
    scale: float = 1

    def of(self, outcome: Outcome) -> float | None:
        value = outcome.speedup if self.name == "speedup" else outcome.costs.get(self.name)
        return value * self.scale if value else None


_TIME = _Measure("hardware_seconds", "hardware time", "Simulated cycles at top.mhz", "s")
_ENERGIES = (
    _Measure("dram_energy_uj", "DRAM energy", "Simulated, for designs with a DRAM", "J", 1e-6),
    _Measure("chip_energy_uj", "chip energy", "Estimated for the logic and its RAM", "J", 1e-6),
)
_LATENCY = _Measure(
    "latency_p99_seconds", "p99 latency", "From a batch to its values, simulated", "s"
)
_SOFTWARE = _Measure(
    "baseline_speedup", "speed-up over software", "Measured software, simulated chip"
)
_HOST = _Measure("host_seconds", "host time", "The Python driver's, measured", "s")

_Draw = Callable[[Axes, Sequence[int], float], None]
"""Draws the points of those numbers on axes that are so many inches wide."""


def sweep_charts(outcomes: Sequence[Outcome], comparison: Comparison | None) -> list[Plot]:
    """The speed-ups as bars and along each numeric choice, and a chart for each cost."""
    reference = comparison.reference if comparison else {}
    varied = Varied([each.point.choice.labels for each in outcomes], list(reference))
    if not varied.values:
        return []
    charts = _Charts(outcomes, varied)
    along = [key for key in varied.numeric if len(varied.values[key]) > 2]
    found = []
    if comparison:
        note = f"In {comparison.cost}, against {for_terminal(described(reference))}"
        speedup = _Measure("speedup", "speed-up", note)
        found += [charts.bars(speedup), *(charts.lines(speedup, key) for key in along)]
    # The published machine's host sorts and lists changes, which its cycles do not show.
    host = [_HOST] * any(not each.point.config.top.improved for each in outcomes)
    # The latency of a single batch is the time.
    latency = [_LATENCY] * any(each.record.get("batches", [])[1:] for each in outcomes)
    for measure in (_TIME, *latency, _SOFTWARE, *_ENERGIES, *host):
        keys = along if measure is _TIME and not comparison else along[:1]
        found += [charts.lines(measure, key) for key in keys] or [charts.bars(measure)]
    found += [charts.against_area(measure) for measure in (_TIME, *_ENERGIES)]
    return [chart for chart in found if chart]


def design_names(outcomes: Sequence[Outcome]) -> list[str]:
    """A short name for the design of each outcome: its own, or else D1, D2 and so on."""
    designs = [each.point.choice.design for each in outcomes]
    if list(designs[0]) == ["design"]:
        return [for_terminal(str(design["design"])) for design in designs]
    numbers = {text: k for k, text in enumerate(dict.fromkeys(map(described, designs)), 1)}
    return [f"D{numbers[described(design)]}" for design in designs]


class _Charts:
    """Each chart is `None` if it would hold nothing."""

    def __init__(self, outcomes: Sequence[Outcome], varied: Varied) -> None:
        self._outcomes, self._varied = outcomes, varied

    def bars(self, measure: _Measure) -> Plot | None:
        layout, varied, values = self._varied.bars(), self._varied, self._values(measure)
        groups, series = varied.selections(layout.x), varied.selections(layout.series)
        if layout.x == ["algorithm"] and layout.series:
            groups.append({"algorithm": None})
        step = 0.84 / len(series)

        def draw(axes: Axes, among: Sequence[int], inches: float) -> None:
            for k, each in enumerate(series):
                heights = [varied.mean(values, {**each, **group}, among) for group in groups]
                at = np.arange(len(groups)) + step * (k - (len(series) - 1) / 2)
                look = {"color": _COLOURS[(k + (len(series) == 1)) % len(_COLOURS)]}
                look |= {"hatch": _HATCHES[k % len(_HATCHES)], "edgecolor": "white"}
                bars = axes.bar(at, _drawn(heights), step, label=_label(each), lw=0.4, **look)  # type: ignore[arg-type]
                if not measure.unit:
                    upright = len(groups) * len(series) / 0.84 > inches * _LABELS_AN_INCH * 0.7
                    texts = [_ratio(height) if height else "" for height in heights]
                    place = {"padding": 1.5, "rotation": 90 * upright, "bbox": _BACKING}
                    axes.bar_label(bars, texts, fontsize=6, **place)  # type: ignore[arg-type]
            _name_groups(axes, groups, inches)
            axes.set_xlim(-0.5, len(groups) - 0.5)
            axes.margins(y=0.2)

        inches = max(len(groups) * (len(series) + 1) / _BARS_AN_INCH, 0.45 * len(groups))
        return self._chart(measure, layout, draw, inches=inches)

    def lines(self, measure: _Measure, along: str) -> Plot | None:
        layout, varied, values = self._varied.lines(along), self._varied, self._values(measure)
        places = {text: number(value) or 0 for text, value in varied.values[along].items()}
        texts = sorted(places, key=places.__getitem__)
        xs = [places[text] for text in texts]

        def draw(axes: Axes, among: Sequence[int], inches: float) -> None:
            series = varied.selections(layout.series)
            for k, each in enumerate(series):
                ys = [varied.mean(values, {**each, along: text}, among) for text in texts]
                colour = _COLOURS[(k + (len(series) == 1)) % len(_COLOURS)]
                look = {"marker": _MARKERS[k % len(_MARKERS)], "markersize": 4, "linewidth": 1.1}
                look["linestyle"] = _DASHES[k % len(_DASHES)]
                colour = "black" if None in each.values() else colour
                # Hollow or dashed, so that a line does not hide another that lies under it.
                axes.plot(xs, _drawn(ys), color=colour, mfc="none", label=_label(each), **look)  # type: ignore[arg-type]
            if xs[0] > 0 and xs[-1] / xs[0] >= 4 and np.ptp(np.diff(xs)) > 0:
                axes.set_xscale("log")
            shown = texts[:: -(-len(texts) // int(inches * 2.5))]
            axes.set_xticks([places[text] for text in shown], map(_tick, shown))
            axes.set_xticks([], minor=True)
            axes.set_xlabel(in_words(along))

        return self._chart(measure, layout, draw, by=along)

    def against_area(self, measure: _Measure) -> Plot | None:
        values, names = self._values(measure), design_names(self._outcomes)
        sized = {(name, each.area) for name, each in zip(names, self._outcomes, strict=True)}
        if min(len({name for name, x in sized if x}), len({x for _, x in sized if x})) < 2:
            return None

        def draw(axes: Axes, among: Sequence[int], _: float) -> None:
            # An algorithm may add logic, so a design's area is that of the panel's own points.
            areas = {names[k]: self._outcomes[k].area for k in among}
            means = {
                name: self._varied.mean(values, {}, [k for k in among if names[k] == name])
                for name in areas
            }
            places = {name: (x, y) for name, x in areas.items() if x and (y := means[name])}
            if places:
                _front(places, axes)

        layout = self._varied.panels(list(self._outcomes[0].point.choice.work))
        return self._chart(measure, layout, draw, by="area")

    def _values(self, measure: _Measure) -> list[float | None]:
        return list(map(measure.of, self._outcomes))

    def _chart(
        self, measure: _Measure, layout: Layout, draw: _Draw, *, by: str = "", inches: float = 2
    ) -> Plot | None:
        """A figure whose panels each need so many `inches`."""
        values = self._values(measure)
        panels = [
            (each, self._varied.members(each)) for each in self._varied.selections(layout.panels)
        ]
        panels = [(each, among) for each, among in panels if any(values[k] for k in among)]
        if not panels:
            return None
        most = max(1, min(3, int((_PAGE_INCHES - 0.6) / inches)))
        rows = -(-len(panels) // most)
        columns = -(-len(panels) // rows)
        wide = columns > 1 or inches > _COLUMN_INCHES - 0.6
        width = _PAGE_INCHES if wide else _COLUMN_INCHES
        name = re.sub(r"[^\w.-]", "_", "-by-".join(filter(None, (measure.name, by))))
        with page.styled(name, _FONT_POINTS):
            figure = Figure(figsize=(width, 0.45 + 1.8 * rows), layout="constrained")
            grid = figure.subplots(rows, columns, sharey=by != "area", squeeze=False)
            for axes, (selection, among) in zip(grid.flat, panels, strict=False):
                room = (width - 0.6) / columns
                draw(axes, among, room)
                axes.set_title(_wrapped(caption(selection), room), fontsize=_FONT_POINTS)
            for axes in grid.flat[len(panels) :]:
                axes.remove()
            if not _finish(figure, measure, from_zero=by != "area"):
                return None
            for axes in grid[:, 0]:
                axes.set_ylabel(measure.label)
            svg, pdf = page.to_svg(figure), page.to_pdf(figure)
        folded = [*layout.folded, *["seed"] * self._has_seeds()]
        note = measure.note + f"; the {MEAN} over {', '.join(folded)}" * bool(folded)
        title = measure.label[0].upper() + measure.label[1:] + f" by {in_words(by)}" * bool(by)
        return Plot(title.replace("P99", "p99"), f"{note}.", svg, name, pdf, wide)

    def _has_seeds(self) -> bool:
        seeds = {each.point.choice.work["seed"] for each in self._outcomes}
        return len(seeds) > 1 and "seed" not in self._varied.values


def _finish(figure: Figure, measure: _Measure, *, from_zero: bool) -> bool:
    """Give the panels their scale and one legend. False if nothing has been drawn."""
    heights = np.array([y for axes in figure.axes for y in _heights(axes) if y > 0])
    if not len(heights):
        return False
    log = from_zero and heights.max() / heights.min() >= _LOG_FROM
    for axes in figure.axes:
        if log:
            axes.set_yscale("log")
            few = heights.max() / heights.min() < 300
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 3) if few else (1,)))
            axes.yaxis.set_minor_formatter(NullFormatter())
        else:
            axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        ratio = FuncFormatter(lambda value, _: f"{value:,g}\N{MULTIPLICATION SIGN}")
        axes.yaxis.set_major_formatter(EngFormatter(measure.unit) if measure.unit else ratio)
        axes.grid(axis="y", color="#e2e5e9", linewidth=0.5)
        axes.set_axisbelow(True)
        if not measure.unit:
            axes.axhline(1, color="black", linewidth=0.6, linestyle=":", zorder=0.9)
    if from_zero and not log:
        figure.axes[0].set_ylim(0, max(figure.axes[0].get_ylim()[1], heights.max() * 1.1))
    _legend(figure)
    return True


def _heights(axes: Axes) -> Iterator[float]:
    for line in axes.lines:
        yield from np.asarray(line.get_ydata(), float)
    for bars in axes.containers:
        yield from (bar.get_height() for bar in bars)


def _legend(figure: Figure) -> None:
    found = (zip(*axes.get_legend_handles_labels()[::-1], strict=True) for axes in figure.axes)
    named = {label.strip(): handle for pairs in found for label, handle in pairs if label.strip()}
    if not named:
        return
    room = figure.get_figwidth() * _LETTERS_AN_INCH
    columns = len(named)
    if sum(len(label) + 6 for label in named) > room:
        columns = max(1, int(room // (max(map(len, named)) + 6)))
    labels = [textwrap.fill(label, int(room) - 6) for label in named]
    lines = -(-len(named) // columns) + sum(label.count("\n") for label in labels)
    figure.set_figheight(figure.get_figheight() + 0.16 * (lines - 1))
    look = {"columnspacing": 1.2, "handlelength": 1.6, "handletextpad": 0.5}
    figure.legend(named.values(), labels, loc="outside upper center", ncols=columns, **look)


def _drawn(values: Sequence[float | None]) -> list[float]:
    return [np.nan if value is None else value for value in values]


def _label(selection: Selection) -> str:
    """The blank keeps a name that starts with an underscore in the legend."""
    return " " + for_terminal(caption(selection))


def _ratio(value: float) -> str:
    return f"{value:.2f}" if 0.1 <= value < 1 else digits(value)


def _tick(text: str) -> str:
    return f"{int(text):,}" if text.isdecimal() else text


def _wrapped(text: str, inches: float) -> str:
    letters = max(6, int(inches * _LETTERS_AN_INCH))
    return "\n".join(textwrap.wrap(for_terminal(text), letters, max_lines=4, placeholder="..."))


def _name_groups(axes: Axes, groups: Sequence[Selection], inches: float) -> None:
    """One choice's name goes under the axis, and its values under their groups."""
    (key, *more), room = groups[0], inches / len(groups)
    names = [caption(g) if more else "geomean" if g[key] is None else str(g[key]) for g in groups]
    words = (word for name in names for word in name.split())
    if max(map(len, words), default=0) <= room * _LETTERS_AN_INCH:
        axes.set_xticks(range(len(groups)), [_wrapped(_tick(name), room) for name in names])
    else:
        slanted = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"}
        axes.set_xticks(range(len(groups)), [_wrapped(name, 1.4) for name in names], **slanted)  # type: ignore[arg-type]
        if axes.get_subplotspec().is_first_col():  # type: ignore[union-attr]
            axes.figure.set_figheight(axes.figure.get_figheight() + 0.3)  # type: ignore[union-attr]
    axes.tick_params(axis="x", length=0)
    if not more and caption(groups[0]) != groups[0][key]:
        axes.set_xlabel(in_words(key))


def _front(places: dict[str, tuple[float, float]], axes: Axes) -> None:
    front = pareto_front(list(places.values()))
    axes.plot(*zip(*places.values(), strict=True), "o", color=GREY, mfc="none", label="design")
    axes.step(*zip(*front, strict=True), "o-", where="post", color=BLUE, label="Pareto front")
    for place, designs in _merged(places).items():
        axes.annotate(", ".join(designs), place, xytext=(4, 4), textcoords="offset points")
    axes.set_xlabel("area in NAND2 equivalents")
    axes.margins(0.2)
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))


def _merged(places: dict[str, tuple[float, float]]) -> dict[tuple[float, float], list[str]]:
    """The designs to name at each place, lowest first. Labels that would overlap become one."""
    values = [value for _, value in places.values()]
    height = _LABEL_HEIGHT * (max(values) - min(values))
    labels: dict[tuple[float, float], list[str]] = {}
    for design, (area, value) in sorted(places.items(), key=lambda item: item[1]):
        near = (at for at in labels if at[0] == area and value - at[1] <= height)
        labels.setdefault(next(near, (area, value)), []).append(design)
    return labels
