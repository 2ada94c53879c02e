"""What all explorers share: controls above a caption and a figure, redrawn in the background."""

import html
import math
import os
import re
import textwrap
import threading
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import anywidget
import ipywidgets as widgets
import plotly.graph_objects as go
import traitlets
from IPython import get_ipython
from IPython.display import display
from plotly.io.json import to_json_plotly
from plotly.offline import get_plotlyjs

from ..threads import one_thread
from .worker import Worker

Values = dict[str, Any]
_library = cache(get_plotlyjs)
# For each notebook cell: the request that last ran it, and the explorers which that run made.
_cells: dict[str, tuple[str, list["Explorer"]]] = {}


class Canvas(anywidget.AnyWidget):
    """Unlike plotly's FigureWidget, it skips frames it is late for and reports any click."""

    _esm = Path(__file__).with_name("canvas.js").read_text("utf-8")
    _css = Path(__file__).with_name("canvas.css").read_text("utf-8")
    library = traitlets.Unicode().tag(sync=True)
    frame = traitlets.Unicode().tag(sync=True)
    asked = traitlets.Int().tag(sync=True)


def slider(label: str, value: float, low: float, high: float) -> widgets.FloatLogSlider:
    """A logarithmic slider that covers low to high, in steps that pass through its start."""
    start, step = math.log10(value), 0.025
    ends = [start + step * math.ceil(math.log10(end / value) / step) for end in (low, high)]
    options = dict(description=label, description_allow_html=True, readout_format=".3r")
    return widgets.FloatLogSlider(value, min=ends[0], max=ends[1], step=step, **options)


def button(label: str, tooltip: str, action: Callable[[], object]) -> widgets.Button:
    result = widgets.Button(description=label, tooltip=tooltip)
    result.on_click(lambda _: action())
    return result


def symbols(text: str) -> str:
    """A message of the package as HTML, with the paper's symbols."""
    text = html.escape(text, quote=False).replace("gamma_s", "γ_s").replace("u_bar", "ū")
    return re.sub(r"\b(\w)_([bs](?:,\d+)?)\b", r"\1<sub>\2</sub>", text)


class Explorer:
    """A subclass fills ``figure`` in ``draw``. Setting ``controls[name].value`` moves a control."""

    def __init__(self, figure: go.Figure, controls: Values, *extras: widgets.Widget) -> None:
        self.figure, self.controls, self._moving = figure, controls, threading.RLock()
        self.caption, self.tone, self.closed = "", "", False
        self.asked, self.moved_at = 0, -math.inf
        self.canvas: Canvas | None = None
        self.workers: list[Worker] = []
        self.painter = self.worker(self._paint)
        parts = [*controls.values(), *extras, button("Reset", "Back to the start", self.reset)]
        sliders = [part for part in parts if "Slider" in type(part).__name__]
        others = [part for part in parts if part not in sliders]
        self.box = widgets.VBox([widgets.HBox(sliders), widgets.HBox(others)])
        self.box.add_class("pb-explorer")
        self.start = self.values
        for control in controls.values():
            control.observe(lambda _: self.moved(), "value")
        self._replace_earlier_run()

    def draw(self, values: Values) -> tuple[str, str]:
        """Add the traces for these values. Return a caption and its tone: good, bad or plain."""
        raise NotImplementedError

    def clicked(self, panel: int, at: list[float]) -> None:
        """React to a click, given as shares of the panel's width and height."""

    def watched(self) -> None:
        """Begin work that is only worth doing once the figure is on a screen."""

    def finish(self) -> None:
        """Do at once whatever would otherwise fill in later."""

    @property
    def values(self) -> Values:
        with self._moving:
            return {name: control.value for name, control in self.controls.items()}

    def worker(self, job: Callable[[], object]) -> Worker:
        self.workers.append(Worker(job, self._fail))
        return self.workers[-1]

    def moved(self) -> None:
        self.asked, self.moved_at = self.asked + 1, time.monotonic()
        if self.canvas:
            self.canvas.asked = self.asked
        self.painter.request()

    def move(self, values: Values) -> None:
        """Move several controls as one, and stretch any slider that is too short."""
        with self._moving:
            for name, value in values.items():
                control = self.controls[name]
                if isinstance(control, widgets.FloatLogSlider):
                    control.min = min(control.min, math.log10(value))
                    control.max = max(control.max, math.log10(value))
                elif isinstance(control, widgets.FloatSlider):
                    control.max = max(control.max, value)
                control.value = value
            self.moved()

    def reset(self) -> None:
        self.move(self.start)

    def wait(self) -> None:
        """Return when the figure has caught up with the controls."""
        while busy := [worker for worker in self.workers if worker.busy]:
            busy[0].wait()

    def picture(self) -> go.Figure:
        """The current view as an ordinary plotly figure, with its caption as the title."""
        self.wait()
        self.finish()
        self.painter.request()
        self.wait()
        if self.tone == "error":
            raise RuntimeError(html.unescape(self.caption))
        picture, lines = go.Figure(self.figure), textwrap.wrap(self.caption, 150)
        extra, layout = 17 * len(lines) + 12, picture.layout
        layout.height, layout.margin.t = layout.height + extra, layout.margin.t + extra
        layout.legend.y = 1 - extra / layout.height
        place = dict(x=0.01, y=1 - 18 / layout.height, yanchor="top" if lines[1:] else "bottom")
        return picture.update_layout(title=dict(text="<br>".join(lines), font_size=12, **place))

    def close(self) -> None:
        """Stop background work and release every widget."""
        self.closed, parts = True, [self.box]
        for part in parts:
            parts += getattr(part, "children", ())
            parts += [getattr(part, name) for name in ("layout", "style") if part.has_trait(name)]
            part.close()
        self.figure = go.Figure()

    def _paint(self) -> None:
        asked, values = self.asked, self.values
        if not self.closed:
            self.figure.data = []
            with one_thread():
                self.caption, self.tone = self.draw(values)
            self._send(asked, values)

    def _fail(self, error: Exception) -> None:
        """JupyterLab hides errors from callbacks, so they go in the caption."""
        self.caption, self.tone = html.escape(f"{type(error).__name__}: {error}"), "error"
        self._send(self.asked, self.values)

    def _send(self, answered: int, values: Values) -> None:
        if self.canvas and not self.closed:
            frame = dict(caption=self.caption, tone=self.tone, answered=answered, values=values)
            self.canvas.frame = to_json_plotly(frame | {"figure": self.figure.to_dict()})

    def _receive(self, _: Canvas, message: Values, buffers: object) -> None:
        try:
            self.clicked(**message) if message["panel"] else self.watched()
        except Exception as error:
            self._fail(error)

    def _replace_earlier_run(self) -> None:
        """Running a cell again closes the explorers it made before, which nothing else would."""
        kernel = getattr(get_ipython(), "kernel", None)
        request = kernel.get_parent() if hasattr(kernel, "get_parent") and kernel else {}
        if cell := request.get("metadata", {}).get("cellId"):
            run, made = _cells.get(cell, ("", []))
            while made and run != request["header"]["msg_id"]:
                made.pop().close()
            _cells[cell] = request["header"]["msg_id"], [*made, self]

    def _ipython_display_(self) -> None:
        if os.environ.get("PB_TUTORIAL_STATIC") == "1":
            return display(self.picture())
        if not self.canvas:
            self.canvas = Canvas(library=_library(), asked=self.asked)
            self.canvas.on_msg(self._receive)
            self.box.children += (self.canvas,)
        self.painter.request()
        self.painter.wait()
        return display(self.box)
