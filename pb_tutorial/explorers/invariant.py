"""The RPI explorer: what g_b, h_s and gamma_s do to the invariant set and its trajectories."""

import re
import time
from functools import lru_cache

import ipywidgets as widgets
import numpy as np
from numpy.typing import ArrayLike

from ..conditions import Infeasible, Setting
from ..design import Design
from ..figures.style import BASE, BOOSTED, INK, LIMIT, MUTED, draw, tint
from ..lmis import describe, solve_lmis, try_lmis
from ..model import Model
from ..problem import Problem
from ..search import find_design, largest_design
from ..validate import Array
from .plane import Plane, active, directions
from .shell import Explorer, Values, button, slider, symbols
from .signals import Labels, Signals, blank, place, share
from .size_map import SizeMap, measure, size
from .trials import PUSHES, simulate

REST = 0.4  # seconds without a move, after which the sliders count as resting
SEARCHES = {"Steps 1–4": "square-open", "Largest": "star"}


def rpi(
    problem: Problem,
    g_b: ArrayLike | None = None,
    h_s: ArrayLike | None = None,
    gamma_s: float | None = None,
    *,
    model: Model | None = None,
    dt: float | None = None,
    time_unit: str = "s",
    labels: Labels = None,
) -> "RpiExplorer":
    """Sliders for g_b, h_s and gamma_s. Settings that are not given come from ``find_design``.

    ``model`` puts y and u in physical units, ``dt`` is the length of a step, and ``labels``
    names the axes, as in ``{"x": ["angle (rad)", "rate (rad/s)"], "u": ["torque (N m)"]}``.
    """
    signals = Signals(problem, model, dt, time_unit, labels)
    if g_b is None or h_s is None or gamma_s is None:
        found = find_design(problem, g_b)
        g_b, h_s = found.g_b, found.h_s if h_s is None else h_s
        gamma_s = found.gamma_s if gamma_s is None else gamma_s
    return RpiExplorer(Setting(problem, g_b, h_s, gamma_s), signals)


def _controls(start: Setting, signals: Signals) -> Values:
    plant, controls = start.problem.plant, {}
    for j, g in enumerate(start.g_b, 1):
        name = f"g_b,{j}" if plant.m > 1 else "g_b"
        controls[f"g_b,{j}"] = slider(symbols(f"{name}: boost ≤ 1/g"), g, g / 40, g * 10)
    for i, h in enumerate(start.h_s, 1):
        label = dict(description=symbols(f"h_s,{i}: slope ≤ 1/h"), description_allow_html=True)
        top = max(6, np.ceil(1.5 * start.h_s.max()))
        controls[f"h_s,{i}"] = widgets.FloatSlider(h, min=1, max=top, step=0.02, **label)
    gamma = start.gamma_s
    span = min(1.2, gamma), max(100, 4 * gamma)
    controls["gamma_s"] = slider(symbols("γ_s: decay 1 − 1/γ"), gamma, *span)
    controls["w"] = slider("w: disturbance ×", 1, 0.1, 30)
    controls["push"] = widgets.Dropdown(options=PUSHES, description="w and boost")
    neurons = [(f"neuron {i + 1}", i) for i in range(plant.nu)]
    first = int(start.h_s.argmax())
    controls["map"] = widgets.Dropdown(options=neurons, value=first, description="map")
    if plant.n > 2:
        axes = [(re.sub("<.*?>", "", d[0]), i) for i, d in enumerate(directions(signals))]
        controls["across"] = widgets.Dropdown(options=axes, value=plant.n, description="plane")
        controls["up"] = widgets.Dropdown(options=axes, value=int(np.abs(plant.C[0]).argmin()))
    return controls


class RpiExplorer(Explorer):
    """``design`` is the certified design on show, or None at an infeasible setting."""

    def __init__(self, start: Setting, signals: Signals) -> None:
        problem, figure = start.problem, blank(max(440, 85 * len(signals.titles)), top=68)
        self.problem, self.signals, self.n = problem, signals, problem.plant.n
        self.quick = 2 * self.n + problem.plant.nu <= 12  # a solve takes milliseconds
        self.scaled = lru_cache(2)(lambda w: problem.replace(Q_w=problem.Q_w / w**2))
        buttons = [
            button("Steps 1–4", "Jump to pb.find_design", lambda: self.jump("Steps 1–4")),
            button("Largest", "Jump to pb.largest_design", lambda: self.jump("Largest")),
            button("Fit axes", "Rescale the axes to this ellipsoid", self.refit),
        ]
        super().__init__(figure, _controls(start, signals), *buttons)
        self.mapper, self.searcher = self.worker(self._fill_map), self.worker(self._search)
        self.design: Design | None = None
        self.ghost: Design | None = None
        self.start_at: Array | None = None
        self.solved: tuple[float, ...] = ()
        self.found: dict[tuple[str, tuple[float, ...]], Design | Infeasible] = {}
        self.why, self.searching, self.solved_at, self.is_watched = "", "", -np.inf, False

        hs = np.geomspace(1, self.controls["h_s,1"].max, 9 if self.quick else 4)
        ends = self.controls["gamma_s"].min, self.controls["gamma_s"].max
        self.map = SizeMap(start, -1, hs, np.logspace(*ends, 12 if self.quick else 7))
        steps = int(np.clip(5 * start.gamma_s, 40, 120)) + 1
        self._lay_out(steps)
        self.first = try_lmis(self.scaled(1.0), start.g_b, start.h_s, start.gamma_s)
        self.fit_to, self.frame, self.fitted = self.first, np.eye(self.n), False

    def _lay_out(self, steps: int) -> None:
        figure, self.map_panel = self.figure, 2 + len(self.signals.titles)
        title = f"Grey: no limit broken in {steps - 1} worst-case steps (no proof)"
        if self.n > 2:
            title = "Runs are projected; limits are cut by the slice through x̄"
        place(figure, 1, title, dict(domain=[0, 0.43]), dict(domain=[0, 1]))
        self.signals.lay_out(figure, 2, [0.49, 0.735], steps)
        x, y = (dict(type="log", range=np.log10(e[[0, -1]])) for e in self.map.edges())
        x |= dict(domain=[0.805, 1], showgrid=False, tickvals=[1, 1.5, 2, 3, 5, 10, 20, 50])
        y |= dict(domain=[0, 1], showgrid=False, dtick="D2", title_text="γ<sub>s</sub>")
        place(figure, self.map_panel, "", x, y | dict(minorloglabels="complete"))
        figure.update_layout(margin_r=48, hovermode=False)

    def setting(self, values: Values) -> Setting:
        g_b, h_s = ([v for k, v in values.items() if k.startswith(p)] for p in ("g_b", "h_s"))
        return Setting(self.scaled(values["w"]), g_b, h_s, values["gamma_s"])

    def _solve(self, s: Setting, w: float) -> None:
        if (key := (*s.g_b, *s.h_s, s.gamma_s, w)) == self.solved:
            return
        # During a drag the ghost stays where the drag began.
        if self.design and (not self.ghost or self.moved_at - self.solved_at > REST):
            self.ghost = self.design
        self.design, self.solved = None, ()
        try:
            self.design = solve_lmis(s.problem, s.g_b, s.h_s, s.gamma_s)
        except Infeasible as error:
            self.why = str(error)
        self.solved, self.solved_at = key, time.monotonic()

    def draw(self, values: Values) -> tuple[str, str]:
        s, figure, signals = self.setting(values), self.figure, self.signals
        self._solve(s, values["w"])
        self._fit()
        design, axes = self.design, (values.get("across", 0), values.get("up", min(self.n - 1, 1)))
        self.plane = plane = Plane(signals, axes, self.frame)
        plane.lay_out(figure)
        if np.linalg.matrix_rank(plane.T) < min(self.n, 2):
            return "These two axes point the same way. Choose another for the plane.", "plain"
        if design and self.n <= 2:
            plane.draw_safe(figure, design)
        if self.ghost:
            rim = plane.rim(self.ghost.gamma_s * self.ghost.Q_s)
            plane.show(figure, rim, MUTED, "previous", width=1.5, dash="dash", uid="ghost")
        if design:
            plane.draw_design(figure, design)
            caption = self._describe(design) + self._draw_runs(design, values["push"])
        else:
            plane.draw_lines(figure, "e", s.problem.Y.G @ s.problem.plant.C, s.output_margins, 1.5)
            text = dict(mode="text", text="<b>no certificate</b>", textfont_size=18)
            draw(figure, *plane.centre[:, None], LIMIT, **text)
            caption = f"<b>Infeasible.</b> {symbols(self.why)}"
        signals.draw_limits(figure)
        return caption + self._draw_map(s, values), "good" if design else "bad"

    def _fit(self) -> None:
        """Axes are fitted to the first ellipsoid, and after that only on request."""
        if design := self.fit_to or (None if self.fitted else self.design):
            X = design.gamma_s * design.Q_s
            # Leave room for the ellipsoid to grow until it meets an output limit.
            self.frame = X * (1.5 / max(design.usage()["e"].max(initial=0), 0.4)) ** 2
            self.frame = (
                (self.frame + np.diag(np.diag(self.frame))) / 2 if self.n < 3 else self.frame
            )
            plant = self.problem.plant
            rows = np.vstack([plant.C, design.K])
            x = (
                self.problem.x_bar
                + rows @ X / np.sqrt(np.diag(rows @ X @ rows.T) + 1e-300)[:, None]
            )
            x = np.vstack([x, 2 * self.problem.x_bar - x, self.problem.x_bar])
            runs = simulate(design, x, 2, "worst case")
            self.signals.fit(self.figure, self.signals.curves(design, *runs))
            self.fit_to, self.fitted = None, True

    def _describe(self, design: Design) -> str:
        rows = dict.fromkeys(describe(self.problem, *row) for row in active(design))
        short = [re.sub(r" for the( sector of| \w+ limit)", "", row) for row in rows]
        before = f" (was {size(self.ghost):.3g})" if self.ghost else ""
        return (
            f"<b>Certified: {measure(self.n)} {size(design):.3g}</b>{before}. "
            f"Active: {symbols(', '.join(short)) or 'no limit'}."
        )

    def _draw_runs(self, design: Design, push: str) -> str:
        figure, plane, signals, x_bar = self.figure, self.plane, self.signals, self.problem.x_bar
        starts = x_bar + plane.rim(design.gamma_s * design.Q_s, 13)[:12]
        count, clicked = len(starts), self.start_at
        if clicked is not None:
            starts = np.vstack([starts, clicked])
        x, u = simulate(design, starts, len(signals.time), push)
        curves, colour = signals.curves(design, x, u), BASE if push == "none" else BOOSTED
        plane.show(figure, x[:count] - x_bar, tint(colour, 0.7), "runs", width=1.2)
        signals.draw(figure, curves[:, :count], tint(colour, 0.7), "runs", 1)
        if clicked is None:
            return " Click the plane to start a run."
        broken = np.flatnonzero(share(self.problem, x[-1], u[-1]) > 1)
        colour, level = LIMIT if len(broken) else INK, design.level(clicked)
        plane.show(figure, x[-1:] - x_bar, colour, "your run", width=2)
        plane.show(figure, x[-1:, :1] - x_bar, colour, "your run", marker="circle")
        signals.draw(figure, curves[:, -1:], colour, "your run", 2)
        return (
            f" Your run starts {'inside' if level <= 1 else 'outside, uncertified,'} and "
            f"{f'breaks a limit at step {broken[0]}' if len(broken) else 'keeps the limits'}."
        )

    def _draw_map(self, s: Setting, values: Values) -> str:
        figure, panel, i, text = self.figure, self.map_panel, values["map"], ""
        if not self.map.covers(s, i):
            self.map = SizeMap(s, i, self.map.hs, self.map.gammas)
        self.map.draw(figure, panel)
        figure.layout[f"xaxis{panel}"].title.text = symbols(f"h_s,{i + 1}")
        state = "(click to go)" if self.map.complete else "(filling in…)"
        figure.layout.annotations[-1].text = f"{measure(self.n).capitalize()} {state}"
        for name, marker in SEARCHES.items():
            found = self.found.get((name, (*s.g_b, values["w"])))
            if name == self.searching:
                text += f" <i>{name}: searching…</i>"
            elif isinstance(found, Design):
                draw(figure, found.h_s[i], found.gamma_s, INK, name, panel, marker=marker)
                text += f" {name}: {size(found):.3g}."
            elif found and name == "Steps 1–4":
                text += " Steps 1–4 find no design at this g<sub>b</sub> and disturbance."
        here = dict(marker="circle-open", width=4)
        draw(figure, s.h_s[i], s.gamma_s, INK, "sliders", panel, **here)
        if self.is_watched and not self.map.complete and not self.mapper.busy:
            self.mapper.request()
        return text

    def _find(self, name: str, values: Values) -> Design | Infeasible:
        s = self.setting(values)
        key = name, (*s.g_b, values["w"])
        if not (found := self.found.get(key)):
            try:
                if name == "Largest":
                    found = largest_design(s.problem, s.g_b, 150 if self.quick else 30)
                else:
                    found = find_design(s.problem, s.g_b)
            except Infeasible as error:
                found = Infeasible(str(error))
            self.found = dict([*self.found.items(), (key, found)][-4:])
        return found

    def jump(self, name: str) -> None:
        """Search in the background, then move the sliders there unless they moved meanwhile."""
        self.searching = name
        self.painter.request()
        self.searcher.request()

    def _search(self) -> None:
        name, values, asked = self.searching, self.values, self.asked
        try:
            self._find("Steps 1–4", values)
            found = self._find(name or "Steps 1–4", values)
        finally:
            self.searching = "" if self.searching == name else self.searching
        if isinstance(found, Design) and asked == self.asked and name:
            self.solved_at = -np.inf
            self.move(
                {f"h_s,{i}": h for i, h in enumerate(found.h_s, 1)} | {"gamma_s": found.gamma_s}
            )
        self.painter.request()

    def _fill_map(self) -> None:
        shown = time.monotonic()
        while not self.map.complete and not self.closed:
            if time.monotonic() - self.moved_at < REST or self.searching:
                time.sleep(0.05)  # the sliders and buttons come first
                continue
            self.map.solve_next()
            if time.monotonic() - shown > 0.7 or self.map.complete:
                shown = time.monotonic()
                self.painter.request()

    def watched(self) -> None:
        self.is_watched = True
        self.mapper.request()

    def finish(self) -> None:
        self.painter.request()
        self.painter.wait()
        while not self.map.complete:
            self.map.solve_next()
        for name in SEARCHES if self.quick else ():
            self._find(name, self.values)

    def clicked(self, panel: int, at: list[float]) -> None:
        if panel == 1:
            self.start_at = self.plane.state_at(at)
            self.moved()
        elif panel == self.map_panel:
            h, gamma = (
                v[min(int(a * len(v)), len(v) - 1)]
                for v, a in zip((self.map.hs, self.map.gammas), at)
            )
            self.move({f"h_s,{self.map.neuron + 1}": h, "gamma_s": gamma})

    def refit(self) -> None:
        self.fit_to = self.design
        self.moved()

    def reset(self) -> None:
        self.start_at, self.fit_to = None, self.first
        super().reset()
