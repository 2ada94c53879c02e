"""The block diagram of the control scheme."""

import plotly.graph_objects as go

from .style import BASE, BOOSTED, INK, MODEL, TEMPLATE, tint


def architecture() -> go.Figure:
    """The plant, the base controller around it, and the boost around both."""
    hidden = dict(visible=False, fixedrange=True)
    figure = go.Figure(layout=dict(template=TEMPLATE, height=330, margin=dict(l=0, r=0, t=0, b=0)))
    figure.update_layout(xaxis=hidden | dict(range=[0, 10]), yaxis=hidden | dict(range=[-0.6, 4.1]))
    for x, y, text, colour in (
        (5, 3, "<b>plant</b><br>x⁺ = f(x, u) + w", INK),
        (5, 1.7, "<b>base controller</b><br>ū + K (x − x̄)", BASE),
        (7.6, 0.2, "<b>internal model</b><br>what was unexpected?", MODEL),
        (5, 0.2, "<b>operator M</b><br>trained on any loss", BOOSTED),
        (2.4, 0.2, "<b>projection Π</b><br>clips to a small box", BOOSTED),
    ):
        corners = dict(x0=x - 0.97, x1=x + 0.97, y0=y - 0.42, y1=y + 0.42)
        figure.add_shape(type="rect", line_color=colour, fillcolor=tint(colour, 0.1), **corners)
        figure.add_annotation(x=x, y=y, text=text, showarrow=False)
    figure.add_shape(type="circle", x0=2.26, x1=2.54, y0=2.8, y1=3.2, line_color=INK)
    for path in (
        [(2.54, 3), (4.03, 3)],
        [(5, 4), (5, 3.42)],
        [(5.97, 3), (9.7, 3)],
        [(7.6, 3), (7.6, 1.7), (5.97, 1.7)],
        [(4.03, 1.7), (2.4, 1.7), (2.4, 2.8)],
        [(9.2, 3), (9.2, 0.2), (8.57, 0.2)],
        [(7.6, 1.1), (7.6, 0.62)],
        [(6.63, 0.2), (5.97, 0.2)],
        [(4.03, 0.2), (3.37, 0.2)],
        [(1.43, 0.2), (0.8, 0.2), (0.8, 3), (2.26, 3)],
    ):
        xs, ys = zip(*path, strict=True)
        heads = dict(symbol="arrow", angleref="previous", size=[0] * (len(path) - 1) + [11])
        style = dict(line=dict(color=INK, width=1.5), marker=heads | dict(opacity=1, line_width=0))
        figure.add_scatter(x=xs, y=ys, mode="lines+markers", hoverinfo="skip", **style)
    for x, y, text in (
        (2.4, 3, "+"),
        (3.3, 3.2, "input u"),
        (5.65, 3.85, "disturbance w"),
        (8.4, 3.2, "state x"),
        (7.7, 1.25, "previous u"),
        (6.3, 0.45, "w<sub>e</sub>"),
        (3.7, 0.45, "ũ<sub>b</sub>"),
        (1.4, 3.2, "boost u<sub>b</sub>"),
    ):
        figure.add_annotation(x=x, y=y, text=text, showarrow=False)
    return figure.update_layout(showlegend=False)
