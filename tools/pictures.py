"""Turn plotly figures into small PNG pictures, using the Chromium on PATH."""

import base64
import re
import shutil
import struct
import zlib
from typing import Any

import numpy as np
from nbformat import NotebookNode
from playwright.sync_api import sync_playwright
from plotly.offline import get_plotlyjs

from tools.course import CourseError
from tools.outputs import PLOTLY

WIDTH, HEIGHT = 900, 450  # for a figure that sets no size of its own
SCALE = 2  # pixels per point, so that text stays sharp on a dense screen

# Draws on white, since dark text on a transparent picture is lost in a dark theme.
_DRAW = """async ([figure, width, height, scale]) => {
    const image = new Image();
    image.src = await Plotly.toImage(figure, {format: "png", width, height, scale});
    await image.decode();
    const context = new OffscreenCanvas(image.width, image.height).getContext("2d");
    context.fillStyle = "white";
    context.fillRect(0, 0, image.width, image.height);
    context.drawImage(image, 0, 0);
    const reader = new FileReader();
    reader.readAsDataURL(new Blob([context.getImageData(0, 0, image.width, image.height).data]));
    await new Promise(done => reader.onload = done);
    return [image.width, reader.result.split(",")[1]];
}"""


def find_chromium() -> str | None:
    """The path of Chromium or Chrome, if one is on PATH."""
    names = ("chromium", "chromium-browser", "google-chrome", "chrome")
    return next(filter(None, map(shutil.which, names)), None)


def freeze_figures(notebook: NotebookNode) -> None:
    """Replace each plotly output by its picture."""
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    figures = [output for output in outputs if PLOTLY in output.get("data", {})]
    if not figures:
        return
    chromium = find_chromium()
    if chromium is None:
        raise CourseError("The pictures are drawn by Chromium. Install it and put it on PATH.")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        page.add_script_tag(content=get_plotlyjs())
        for output in figures:
            figure = output.data[PLOTLY]
            layout = figure.get("layout", {})
            width, height = layout.get("width") or WIDTH, layout.get("height") or HEIGHT
            columns, raw = page.evaluate(_DRAW, [figure, width, height, SCALE])
            pixels = np.frombuffer(base64.b64decode(raw), np.uint8).reshape(-1, columns, 4)
            picture = base64.b64encode(encode_png(pixels)).decode()
            output.data = {"image/png": picture, "text/plain": _caption(layout)}
            # No height: a narrow window then shrinks the picture without squeezing it.
            output.metadata = {"image/png": {"width": width}}


def _caption(layout: dict[str, Any]) -> str:
    title = re.sub(r"<[^>]*>", "", layout.get("title", {}).get("text", "").replace("<br>", " "))
    return f"Figure: {title}" if title else "Figure"


def encode_png(rgba: np.ndarray, colours: int = 128) -> bytes:
    """An opaque (height, width, 4) image as a palette PNG, a fraction of the full-colour size."""
    height, width, _ = rgba.shape
    packed, where, counts = np.unique(rgba.view("<u4"), return_inverse=True, return_counts=True)
    rgb = packed.view(np.uint8).reshape(-1, 4)[:, :3].astype(np.int64)
    # Keep adding the colour that is drawn worst, so that flat areas and lines stay exact.
    palette: list[np.ndarray] = []
    error = np.full(len(rgb), 3 * 256**2)
    nearest = np.zeros(len(rgb), np.uint8)
    while len(palette) < colours and error.any():
        palette.append(rgb[np.argmax(error * counts)])
        distance = ((rgb - palette[-1]) ** 2).sum(axis=1)
        nearest[distance < error] = len(palette) - 1
        error = np.minimum(error, distance)
    rows = np.pad(nearest[where].reshape(height, width), ((0, 0), (1, 0)))  # 0: no row filter
    chunks = [
        b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 3, 0, 0, 0),
        b"PLTE" + np.array(palette, np.uint8).tobytes(),
        b"IDAT" + zlib.compress(rows.tobytes(), 9),
        b"IEND",
    ]
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        for chunk in chunks
    )
