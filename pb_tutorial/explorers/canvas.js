// Shows the newest frame from the kernel: a caption and a whole plotly figure, always together.

async function load(source) {
  const url = URL.createObjectURL(new Blob([source], { type: "text/javascript" }));
  await import(url);
  URL.revokeObjectURL(url);
  return window.Plotly;
}

async function render({ model, el }) {
  const Plotly = await (window.pbPlotly ??= load(model.get("library")));
  el.innerHTML = '<div class="pb-caption" role="status"></div><div class="pb-plot"></div>';
  const [caption, plot] = el.children;
  let queued, fading, answered;

  // A figure fades if it has lagged behind the controls for half a second.
  function watch() {
    if (answered < model.get("asked")) fading ??= setTimeout(() => plot.classList.add("pb-stale"), 500);
  }

  async function paint() {
    queued = null;
    if (!plot.clientWidth) return; // hidden: the observer below calls again
    const frame = JSON.parse(model.get("frame"));
    const { data, layout } = frame.figure;
    plot.style.height = `clamp(${0.85 * layout.height}px, 100vh - 290px, ${1.2 * layout.height}px)`;
    caption.innerHTML = frame.caption;
    caption.dataset.tone = frame.tone;
    clearTimeout(fading);
    [fading, answered] = [null, frame.answered];
    plot.classList.toggle("pb-stale", frame.tone === "error");
    watch();
    const size = { width: plot.clientWidth, height: plot.clientHeight };
    await Plotly.react(plot, data, { ...layout, ...size }, { displayModeBar: false });
    plot.dataset.values = JSON.stringify(frame.values);
  }
  const schedule = () => (queued ??= requestAnimationFrame(paint));

  // Plotly reports clicks on data only, and a start may lie anywhere in its panel.
  plot.addEventListener("click", (event) => {
    const area = event.target.closest(".nsewdrag");
    if (!area) return;
    const box = area.getBoundingClientRect();
    const at = [(event.clientX - box.left) / box.width, (box.bottom - event.clientY) / box.height];
    model.send({ panel: Number(area.dataset.subplot.split("y")[1] || 1), at });
  });

  const observer = new ResizeObserver(schedule);
  observer.observe(plot);
  model.on("change:frame", schedule);
  model.on("change:asked", watch);
  model.send({ panel: 0 }); // someone is looking
  return () => (observer.disconnect(), cancelAnimationFrame(queued), Plotly.purge(plot));
}

export default { render };
