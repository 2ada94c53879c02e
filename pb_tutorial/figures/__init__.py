"""Figures for the notebooks. ``panels`` and ``draw`` make any plot in the course's style."""

from .style import BASE, BOOSTED, CERTIFIED, INK, LIMIT, MODEL, MUTED, SECTOR, draw, panels, tint

__all__ = [
    *("BASE", "BOOSTED", "CERTIFIED", "INK", "LIMIT", "MODEL", "MUTED", "SECTOR"),
    *("draw", "panels", "tint"),
]
