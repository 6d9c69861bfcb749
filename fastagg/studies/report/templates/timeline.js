// Draws the timeline from the data in #timeline-data, and makes its buttons zoom.
// Times are milliseconds on the study's local clock, which Plotly shows as if they were UTC.
const DAY = 24 * 60 * 60 * 1000;

function unpack(base64, ArrayType) {
  const bytes = Uint8Array.from(atob(base64), character => character.charCodeAt(0));
  return new ArrayType(bytes.buffer);
}

const figure = JSON.parse(document.getElementById("timeline-data").textContent);
const plot = document.getElementById("timeline");
const times = unpack(figure.x, Float64Array);
const spanStart = times[0];
const spanEnd = times[times.length - 1];
const spanWidth = spanEnd - spanStart;

const traces = figure.traces.map(trace => ({...trace, x: times, y: unpack(trace.y, Float32Array)}));
Plotly.newPlot(plot, traces, figure.layout, {responsive: true, displayModeBar: false});

// What is shown now. If that is everything, zooming in goes to the worst day.
function currentView() {
  const axis = plot._fullLayout.xaxis;
  const [from, to] = axis.range.map(axis.r2l);
  if (to - from >= spanWidth) {
    return {centre: figure.worst, width: spanWidth};
  }
  return {centre: (from + to) / 2, width: to - from};
}

function viewAfter(action) {
  const {centre, width} = currentView();
  switch (action) {
    case "all": return {centre: (spanStart + spanEnd) / 2, width: spanWidth};
    case "worst": return {centre: figure.worst, width: DAY};
    case "earlier": return {centre: centre - width, width};
    case "later": return {centre: centre + width, width};
    default: return {centre, width: Math.min(Number(action) * DAY, spanWidth)};
  }
}

// Shows a view, moved as far as it takes to keep it inside the span.
function show({centre, width}) {
  const start = Math.max(spanStart, Math.min(centre - width / 2, spanEnd - width));
  const withoutZone = time => new Date(time).toISOString().slice(0, "2024-01-01T00:00:00".length);
  Plotly.relayout(plot, {"xaxis.range": [withoutZone(start), withoutZone(start + width)]});
}

for (const button of document.querySelectorAll("#zoom button")) {
  button.onclick = () => show(viewAfter(button.value));
}
