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
  let queued, fading, frame;

  // A figure fades if it lags behind the sliders for half a second, as when the kernel is busy.
  const sliders = () => el.closest(".pb-explorer").querySelector(".pb-sliders");
  function fadeIfStale() {
    const readouts = [...sliders().querySelectorAll(".widget-readout")].map((r) => r.textContent);
    if (`${readouts}` === `${frame.readouts}`) unfade();
    else fading ??= setTimeout(() => plot.classList.add("pb-stale"), 500);
  }
  function unfade() {
    fading = clearTimeout(fading);
    plot.classList.toggle("pb-stale", frame.tone === "error");
  }
  const moves = new MutationObserver(fadeIfStale);

  async function paint() {
    queued = null;
    if (!plot.clientWidth) return; // hidden: the observer below calls again
    frame = JSON.parse(model.get("frame"));
    const { data, layout } = frame.figure;
    plot.style.height = `clamp(${0.85 * layout.height}px, 100vh - 290px, ${1.2 * layout.height}px)`;
    caption.innerHTML = frame.caption;
    caption.dataset.tone = frame.tone;
    unfade();
    fadeIfStale();
    moves.observe(sliders(), { subtree: true, childList: true });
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
  model.send({ panel: 0 }); // someone is looking
  return () => {
    [observer, moves].forEach((each) => each.disconnect());
    cancelAnimationFrame(queued);
    Plotly.purge(plot);
  };
}

export default { render };
