"""Panels, their common style, and how they become one figure or file."""

import io
import math
import os
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from hcvgen.errors import InputError
from hcvgen.files import write_output

# Okabe and Ito's colours for readers with colour blindness. Dashes and markers repeat the distinction for print.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#882255")
DASHES = ("-", (0, (5, 1.5)), (0, (5, 1.2, 1, 1.2)), (0, (1, 1)), (0, (9, 1.5)), (0, (3, 1, 1, 1, 1, 1)))
MARKERS = "osD^vP<X"
GREY, INK = "#777777", "#222222"
MOST_PANELS = 12

_FONTS = ("DejaVu Sans", "Noto Sans CJK SC", "Noto Sans CJK JP", "Microsoft YaHei", "Arial Unicode MS")
_STYLE: dict[Any, Any] = {
    "font.family": [name for name in _FONTS if name in fontManager.get_font_names()],  # later ones fill its gaps
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-3, 5),
    "grid.color": "#e8e8e8",
    "lines.linewidth": 1.7,
    "legend.fontsize": 8.5,
    "legend.edgecolor": "none",
    "legend.handlelength": 2.4,
    "legend.columnspacing": 1.2,
    "xtick.labelsize": 8.5,
    "ytick.labelsize": 8.5,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.hashsalt": "hcvgen",
}
# Without a date, the same result gives the same file.
_METADATA: dict[str, dict[str, None]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
_LEGEND_ROW = 0.19  # inches


@dataclass(frozen=True)
class Panel:
    """One pair of axes. The texts are plain, and `size` is in inches. What `draw` labels goes in the legend."""

    title: str
    x: str
    y: str
    draw: Callable[[Axes], Any]
    size: tuple[float, float] = (3.1, 2.4)


class Plot(Figure):
    """A figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        return rendered(self, "png", dpi=110)


class _Ticks(ScalarFormatter):
    """Only the power of ten is typeset, since typesetting every tick takes most of a figure's time."""

    def get_offset(self) -> str:
        power = super().get_offset().partition("e")[2].replace("−", "-")
        return power and rf"$\times 10^{{{power}}}$"


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield


def shown(text: str, width: int = 34, lines: int = 1) -> str:
    """A user's words, cut to fit, in which matplotlib finds neither mathematics nor a hidden label."""
    printable = "".join(c if c.isprintable() else " " for c in text)
    kept = textwrap.wrap(printable, width, break_on_hyphens=False)
    fitted = "\n".join(kept[:lines]) + "…" * (len(kept) > lines)
    return "\u200b" * fitted.startswith("_") + fitted.replace("$", r"\$")


def with_unit(label: str, unit: str | None) -> str:
    return f"{label} ({unit})" if unit else label


def roomy(panels: Sequence[Panel]) -> Sequence[Panel]:
    """A panel on its own is drawn larger."""
    return [replace(panels[0], size=(4.6, max(2.9, panels[0].size[1])))] if len(panels) == 1 else panels


def figure(panels: Sequence[Panel], title: str = "") -> Plot:
    """The panels in a grid. A legend that several share is shown once, and under the grid if there is no other."""
    across = len(panels) if len(panels) <= 3 else 2 if len(panels) == 4 else 3
    down = math.ceil(len(panels) / across)
    width, height = (max(panel.size[i] for panel in panels) for i in (0, 1))
    with styled():
        plot = Plot((width * across, height * down + 0.3 * bool(title)), layout="constrained")
        if title:
            plot.suptitle(shown(title, 36 * across, 2), fontweight="bold", fontsize=10)
        legends: dict[tuple[str, ...], tuple[Axes, list[Any]]] = {}
        for place, panel in enumerate(panels, 1):
            axes = plot.add_subplot(down, across, place)
            axes.set_title(shown(panel.title, int(11.5 * width), 2) * (panel.title != panel.y))
            axes.set(xlabel=shown(panel.x, int(12 * width), 2), ylabel=shown(panel.y, int(11 * height), 2))
            for axis in (axes.xaxis, axes.yaxis):
                axis.set_major_formatter(_Ticks())
                axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
            panel.draw(axes)
            handles, labels = axes.get_legend_handles_labels()
            if labels:
                legends.setdefault(tuple(labels), (axes, handles))
        for names, (axes, handles) in legends.items():
            if len(legends) == 1:
                _legend_below(plot, handles, names)
            else:
                axes.legend(handles, names, ncols=1 + (len(names) > 4), fontsize=7.5, framealpha=0.7)
    return plot


def _legend_below(plot: Plot, handles: list[Any], labels: Sequence[str]) -> None:
    fitting = int((plot.get_figwidth() - 0.05) / (0.48 + 0.066 * max(map(len, labels))))
    rows = math.ceil(len(labels) / max(fitting, 1))
    plot.legend(handles, labels, loc="outside lower center", ncols=math.ceil(len(labels) / rows), borderpad=0)
    plot.set_figheight(plot.get_figheight() + _LEGEND_ROW * rows + 0.05)


def plot_format(path: str | os.PathLike[str]) -> str:
    if (kind := Path(path).suffix.lower()[1:]) not in _METADATA:
        raise InputError(f"cannot tell which format to draw {path} in", "End the name with .png, .svg or .pdf.")
    return kind


def rendered(plot: Figure, kind: str, dpi: int = 300) -> bytes:
    buffer = io.BytesIO()
    with styled():
        plot.savefig(buffer, format=kind, dpi=dpi, metadata=_METADATA[kind])
    return buffer.getvalue()


def delivered(panels: Sequence[Panel], title: str, path: str | os.PathLike[str] | None) -> Plot:
    """What a result's `plot` returns, written to `path` if there is one."""
    if not panels:
        raise InputError(f"there is nothing to draw for {title}", "See the failures in its text or JSON.")
    if len(panels) > MOST_PANELS:
        title += f" ({MOST_PANELS} of {len(panels)} panels)"
    plot = figure(roomy(panels[:MOST_PANELS]), title)
    if path is not None:
        write_output(path, rendered(plot, plot_format(path)))
    return plot
