"""The size of the ellipsoid over one h_s,i and gamma_s, with all else held."""

import numpy as np
import plotly.graph_objects as go

from ..conditions import Setting
from ..design import Design
from ..figures.style import CERTIFIED, MUTED, draw, tint
from ..lmis import try_lmis
from ..validate import Array


def measure(n: int) -> str:
    return {1: "length", 2: "area"}.get(n, "mean semi-axis")


def size(design: Design) -> float:
    """Length or area; beyond that the geometric mean of the semi-axes, as volumes get tiny."""
    if len(design.P_s) <= 2:
        return design.volume
    return float(np.exp(np.log(np.linalg.eigvalsh(design.gamma_s * design.Q_s)).mean() / 2))


class SizeMap:
    """A grid of settings around ``held``, solved one at a time. Infeasible ones have size 0."""

    def __init__(self, held: Setting, neuron: int, hs: Array, gammas: Array) -> None:
        self.held, self.neuron, self.hs, self.gammas = held, neuron, hs, gammas
        self.sizes = np.full((len(gammas), len(hs)), np.nan)

    def covers(self, s: Setting, neuron: int) -> bool:
        """Whether a setting differs from the map's only along the map's two axes."""
        held = self.held
        same = np.delete(s.h_s == held.h_s, neuron).all() and (s.g_b == held.g_b).all()
        return bool(same) and s.problem is held.problem and neuron == self.neuron

    @property
    def complete(self) -> bool:
        return not np.isnan(self.sizes).any()

    def solve_next(self) -> None:
        row, column = np.argwhere(np.isnan(self.sizes))[0]
        h_s = self.held.h_s.copy()
        h_s[self.neuron] = self.hs[column]
        design = try_lmis(self.held.problem, self.held.g_b, h_s, self.gammas[row])
        self.sizes[row, column] = size(design) if design else 0

    def edges(self) -> list[Array]:
        """Where the cells meet on the two logarithmic axes."""
        return [
            np.r_[v, v[-1] * v[1] / v[0]] / np.sqrt(v[1] / v[0]) for v in (self.hs, self.gammas)
        ]

    def draw(self, figure: go.Figure, panel: int) -> None:
        sizes, (x, y) = self.sizes.copy(), self.edges()
        if (sizes > 0).any():
            figure.add_heatmap(
                x=x,
                y=y,
                z=np.where(sizes > 0, sizes, np.nan),
                zmin=0,
                zmax=np.nanmax(sizes),
                colorscale=[tint(CERTIFIED, 0.08), tint(CERTIFIED, 1)],
                colorbar=dict(thickness=9, x=1.005, xpad=0, ypad=0, outlinewidth=0, nticks=6),
                hovertemplate="%{z:.3g}<extra></extra>",
                hoverongaps=False,
                xaxis=f"x{panel}",
                yaxis=f"y{panel}",
            )
        rows, columns = np.nonzero(sizes == 0)
        if len(rows):
            at = self.hs[columns], self.gammas[rows]
            draw(figure, *at, MUTED, "infeasible", panel, marker="x", width=1.3)
