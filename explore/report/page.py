"""The frame of every page: a verdict, a few figures, plots and tables."""

import io
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import jinja2
import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

BLUE, ORANGE, GREEN, PURPLE, GREY = "#0072b2", "#e69f00", "#009e73", "#a0559a", "#566373"
RED, SKY, YELLOW = "#d55e00", "#56b4e9", "#d9c810"

_STYLE = {
    "svg.fonttype": "none",
    "pdf.fonttype": 42,  # Publishers refuse the Type 3 fonts that are the default.
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "hatch.linewidth": 0.5,
}
# Every label lists a dozen fonts, which would be a third of a page.
_FONTS = re.compile(r"'DejaVu Sans', [^;\"]*sans-serif")


@dataclass(frozen=True)
class Plot:
    """A drawing with its heading and a line on how to read it.

    One that is also saved has a `name` for its files, and a `pdf`. A `wide` one gets a whole row.
    """

    title: str
    note: str
    svg: str
    name: str = ""
    pdf: bytes = b""
    wide: bool = False

    @property
    def inline(self) -> str:
        """The drawing as an element of a page."""
        return self.svg[self.svg.index("<svg") :]


@dataclass(frozen=True)
class Table:
    """A table that is folded away unless `open`."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[object]]
    open: bool = False


@dataclass(frozen=True)
class Page:
    """A whole page. `passed` colours the verdict; `None` leaves it neutral.

    `findings` are sentences by their headings, and `conclusions` are figures with their names,
    details and bases. Both come before the plain `figures`, as does the `command`.
    """

    title: str
    verdict: str
    passed: bool | None
    figures: Mapping[str, str]
    plots: Sequence[Plot]
    tables: Sequence[Table]
    footer: str
    findings: Mapping[str, str] = field(default_factory=dict)
    command: str = ""
    conclusions: Sequence[tuple[str, str, str, str]] = ()

    def html(self) -> str:
        """The page, with every text escaped."""
        loader = jinja2.FileSystemLoader(Path(__file__).parent)
        template = jinja2.Environment(loader=loader, autoescape=True).get_template("page.html")
        return template.render(page=self)


@contextmanager
def styled(title: str, font_size: float = 10) -> Iterator[None]:
    """The settings under which the figure of that `title` is drawn and saved."""
    settings = {**_STYLE, "svg.hashsalt": title, "font.size": font_size}
    with matplotlib.rc_context(settings), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")  # A browser has its own fonts.
        yield


def to_svg(figure: Figure) -> str:
    """The same text for the same figure. Its layout is then fixed."""
    text = io.StringIO()
    figure.savefig(
        text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
    )
    figure.set_layout_engine(None)
    return _FONTS.sub("'DejaVu Sans', Verdana, sans-serif", text.getvalue())


def to_pdf(figure: Figure) -> bytes:
    """The same bytes for the same figure, with its fonts inside."""
    content = io.BytesIO()
    figure.savefig(content, format="pdf", metadata={"CreationDate": None})
    return content.getvalue()


def plot(title: str, note: str, draw: Callable[[Axes], object]) -> Plot:
    """What `draw` puts on a pair of axes, with a legend above them if it labels anything."""
    with styled(title):
        figure = Figure(figsize=(5.4, 2.6), layout="constrained")
        axes = figure.subplots()
        draw(axes)
        if axes.get_legend_handles_labels()[0]:
            figure.legend(loc="outside upper right", ncols=4, columnspacing=1, handlelength=1.4)
        return Plot(title, note, to_svg(figure))
