// Draws the shapes that animation.py packs: orthographic, and at one scale in every view.
(() => {
  "use strict";
  const ABSENT = -32768;
  const GHOSTS = 12;
  const PLAYING_SECONDS = 20;
  const HEIGHT = 400;
  const MARGIN = 48;

  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("shapes").textContent);
  const [slider, button, stretch] = ["time", "play", "stretch"].map(byId);
  const pictures = document.querySelectorAll("#animation svg");
  const views = data.views.map((view, index) => ({ ...view, svg: pictures[index], frames: unpack(view) }));
  const width = 960 / views.length;
  const start = Math.min(...views.map((view) => view.times[0]));
  const end = Math.max(...views.map((view) => view.times.at(-1)));
  const spatial = data.axes.length === 3;
  const camera = { azimuth: -0.6, elevation: 0.45 };
  let place; // from a point in metres to the picture
  let progress = (views.at(-1).times.at(-1) - start) / (end - start) || 0; // the end of the result
  let request = null;

  // Frames of lines of points, in metres from the centre of the bounding box.
  function unpack(view) {
    const bytes = new DataView(Uint8Array.from(atob(view.points), (c) => c.charCodeAt(0)).buffer);
    let offset = 0;
    const nextPoint = () => {
      const whole = [0, 2, 4].map((shift) => bytes.getInt16(offset + shift, true));
      offset += 6;
      return whole[0] === ABSENT ? null : whole.map((value, axis) => value * data.step[axis]);
    };
    return view.times.map(() => view.counts.map((count) => Array.from({ length: count }, nextPoint)));
  }

  // Returns the function from a point to its distances rightward and upward.
  function projection() {
    const [right, up, deep] = data.axes;
    if (!spatial) return (point) => [point[right], point[up]];
    const [cosA, sinA] = [Math.cos(camera.azimuth), Math.sin(camera.azimuth)];
    const [cosE, sinE] = [Math.cos(camera.elevation), Math.sin(camera.elevation)];
    return (point) => [
      cosA * point[right] - sinA * point[deep],
      cosE * point[up] + sinE * (sinA * point[right] + cosA * point[deep]),
    ];
  }

  function fitView() {
    const project = projection();
    const low = [Infinity, Infinity];
    const high = [-Infinity, -Infinity];
    for (const view of views) for (const frame of view.frames) for (const line of frame) for (const point of line) {
      if (point) project(point).forEach((value, k) => {
        low[k] = Math.min(low[k], value);
        high[k] = Math.max(high[k], value);
      });
    }
    const size = Math.max(high[0] - low[0], high[1] - low[1]) || 1;
    let scale = [width, HEIGHT].map((room, k) => (room - 2 * MARGIN) / Math.max(high[k] - low[k], 1e-6 * size));
    if (!stretch.checked) scale = [Math.min(...scale), Math.min(...scale)];
    place = (point) => {
      const [x, y] = project(point).map((value, k) => (value - (low[k] + high[k]) / 2) * scale[k]);
      return `${(width / 2 + x).toFixed(1)} ${(HEIGHT / 2 - y).toFixed(1)}`;
    };
    for (const view of views) {
      const ghosts = Array.from({ length: GHOSTS + 1 }, (_, k) => frameAt(view, k / GHOSTS));
      view.svg.querySelector(".ghost").setAttribute("d", outline(ghosts.flat()));
      view.svg.querySelector(".key").innerHTML = axisKey(project) + scaleBars(scale);
    }
    show();
  }

  function axisKey(project) {
    return data.axes.map((axis) => {
      const [x, y] = project([0, 1, 2].map((k) => Number(k === axis)));
      const [left, top] = spatial ? [36, HEIGHT - 34] : [14, HEIGHT - 14];
      return `<path d="M${left} ${top}l${20 * x} ${-20 * y}"/>`
        + `<text x="${left + 28 * x}" y="${top + 4 - 28 * y}">${"xyz"[axis]}</text>`;
    }).join("");
  }

  function scaleBars(scale) {
    const bars = scale.map((pixels) => {
      const decade = 10 ** Math.floor(Math.log10(100 / pixels));
      const metres = decade * ([5, 2].find((factor) => factor * decade * pixels <= 100) ?? 1);
      const round = (value) => Number(value.toPrecision(1));
      return { length: metres * pixels, label: metres >= 1000 ? `${round(metres / 1000)} km` : `${round(metres)} m` };
    });
    const bar = ({ length, label }) =>
      `<path d="M0 -4v4h${-length}v-4"/><text x="${-length / 2}" y="-6">${label}</text>`;
    const level = `<g transform="translate(${width - 14} ${HEIGHT - 12})">${bar(bars[0])}</g>`;
    const upright = `<g transform="translate(${width - 12} 14) rotate(-90)">${bar(bars[1])}</g>`;
    return stretch.checked ? level + upright : level;
  }

  function frameAt(view, share) {
    const time = start + share * (end - start);
    const later = view.times.findIndex((each) => each >= time);
    if (later < 0) return view.frames.at(-1);
    const nearer = later > 0 && time - view.times[later - 1] < view.times[later] - time;
    return view.frames[nearer ? later - 1 : later];
  }

  function outline(lines) {
    return lines.map((line) => line.filter(Boolean).map(place))
      .filter((points) => points.length)
      .map((points) => `M${points.join("L")}h0`)
      .join("");
  }

  function show() {
    const time = start + progress * (end - start);
    for (const view of views) {
      const lines = frameAt(view, progress);
      view.svg.querySelector(".line").setAttribute("d", outline(lines.filter((line) => line.length > 1)));
      view.svg.querySelector(".dot").setAttribute("d", outline(lines.filter((line) => line.length === 1)));
      view.svg.style.opacity = time > view.times.at(-1) + 1e-3 * (end - start) ? 0.45 : 1; // its run is over
    }
    const decimals = Math.min(9, Math.max(0, 3 - Math.floor(Math.log10(end - start || 1))));
    byId("clock").textContent = `t = ${time.toFixed(decimals)} s`;
    slider.value = progress * slider.max;
  }

  function pause() {
    cancelAnimationFrame(request);
    request = null;
    button.textContent = "Play";
  }

  function play() {
    if (progress >= 1) progress = 0;
    button.textContent = "Pause";
    let before;
    const advance = (now) => {
      const seconds = (now - (before ?? now)) / 1000;
      before = now;
      progress = Math.min(1, progress + (seconds * byId("pace").value) / PLAYING_SECONDS);
      show();
      if (progress < 1) request = requestAnimationFrame(advance);
      else pause();
    };
    request = requestAnimationFrame(advance);
  }

  function turn(event) {
    if (!event.buttons) return;
    camera.azimuth += event.movementX / 120;
    camera.elevation = Math.max(-Math.PI / 2, Math.min(Math.PI / 2, camera.elevation + event.movementY / 120));
    fitView();
  }

  for (const { svg } of views) {
    svg.setAttribute("viewBox", `0 0 ${width} ${HEIGHT}`);
    svg.classList.toggle("turns", spatial);
    if (spatial) svg.addEventListener("pointermove", turn);
  }
  button.addEventListener("click", () => (request === null ? play() : pause()));
  stretch.addEventListener("change", fitView);
  slider.addEventListener("input", () => {
    pause();
    progress = slider.value / slider.max;
    show();
  });
  fitView();
})();
