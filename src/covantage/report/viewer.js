// The report's 3D view, in parallel projection. WebGL draws the surfaces, and a 2D canvas the robots over them.
// viewer_data.py writes the scene. Without WebGL the page keeps its still pictures.
"use strict";
(() => {
  const byId = (id) => document.getElementById(id);
  const scene = JSON.parse(byId("scene").textContent);
  const gl = byId("solids").getContext("webgl", { preserveDrawingBuffer: true });
  if (!gl) return;
  const stage = byId("stage"), pen = byId("lines").getContext("2d"), slider = byId("time");

  const CAMERA = "#aa286e", IDLE = "#6b7480", INK = "#1c2128";
  const EDGES = [[0, 1], [0, 2], [0, 3], [0, 4], [1, 2], [2, 3], [3, 4], [4, 1]];
  const REPLAY_SECONDS = 14, MOST_LABELS = 16;

  const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
  const along = (a, b, t) => a.map((value, i) => value + t * b[i]);
  const between = (a, b, t) => a.map((value, i) => value + t * (b[i] - value));
  const bytes = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const cornersOf = (box) => [0, 1, 2, 3, 4, 5, 6, 7].map((n) => [0, 1, 2].map((i) => box[(n >> i) & 1][i]));
  const lastAtOrBefore = (rows, time, timeOf) => {
    let index = 0;
    while (index + 1 < rows.length && timeOf(rows[index + 1]) <= time) index++;
    return index;
  };

  function axesOf(yaw, pitch) {
    const [cy, sy, cp, sp] = [Math.cos(yaw), Math.sin(yaw), Math.cos(pitch), Math.sin(pitch)];
    return { forward: [cy * cp, sy * cp, -sp], right: [sy, -cy, 0], up: [cy * sp, sy * sp, cp] };
  }

  function poseAt(track, time) {
    const index = lastAtOrBefore(track, time, (row) => row[0]);
    const from = track[index], to = [...(track[index + 1] || from)];
    to[4] = from[4] + Math.atan2(Math.sin(to[4] - from[4]), Math.cos(to[4] - from[4]));
    const row = between(from, to, to[0] > from[0] ? Math.max(0, (time - from[0]) / (to[0] - from[0])) : 0);
    return { index, eye: row.slice(1, 4), axes: axesOf(row[4], row[5]) };
  }

  // Surfaces

  const program = gl.createProgram();
  for (const [kind, source] of [
    [gl.VERTEX_SHADER, `
      attribute vec3 place, normal, colour;
      uniform vec3 low, size, centre, reach, right, up, forward;
      varying vec3 point, shade;
      void main() {
        point = low + size * place;
        float light = abs(dot(normal, 0.35 * (right + forward) - vec3(0, 0, 0.87)));
        shade = colour * (0.8 + 0.2 * min(light, 1.0));
        gl_Position = vec4((point - centre) * mat3(right, up, forward) / reach, 1);
      }`],
    [gl.FRAGMENT_SHADER, `
      precision highp float;
      uniform vec4 cut;
      varying vec3 point, shade;
      void main() {
        if (dot(point.xy, cut.xy) < cut.z && point.z > cut.w) discard;
        gl_FragColor = vec4(shade, 1);
      }`],
  ]) {
    const shader = gl.createShader(kind);
    gl.shaderSource(shader, source);
    gl.compileShader(shader);
    gl.attachShader(program, shader);
  }
  gl.bindAttribLocation(program, 0, "place");
  gl.linkProgram(program);
  if (!gl.getProgramParameter(program, gl.LINK_STATUS)) return;
  gl.useProgram(program);
  gl.enable(gl.DEPTH_TEST);

  function uploaded(values, buffer = gl.createBuffer()) {
    gl.bindBuffer(gl.ARRAY_BUFFER, buffer);
    gl.bufferData(gl.ARRAY_BUFFER, values, gl.STATIC_DRAW);
    return buffer;
  }

  // Triples of `values`, in groups of `size`, each group spelt out in this order.
  function spelt(values, size, order) {
    const groups = values.length / (3 * size), result = new values.constructor(3 * groups * order.length);
    for (let group = 0, at = 0; group < groups; group++)
      for (const member of order) for (let i = 0; i < 3; i++) result[at++] = values[3 * (group * size + member) + i];
    return result;
  }

  function feed(name, source, type) {
    const slot = gl.getAttribLocation(program, name);
    if (!type) {
      gl.disableVertexAttribArray(slot);
      return gl.vertexAttrib3fv(slot, source);
    }
    gl.enableVertexAttribArray(slot);
    gl.bindBuffer(gl.ARRAY_BUFFER, source);
    gl.vertexAttribPointer(slot, 3, type, true, 0, 0);
  }

  const sceneryPlaces = new Uint16Array(bytes(scene.scenery).buffer);
  const tilePlaces = spelt(new Uint16Array(bytes(scene.tiles).buffer), 4, [0, 1, 2, 0, 2, 3]);
  const tileCount = tilePlaces.length / 18;
  const buffers = {
    scenery: uploaded(sceneryPlaces),
    normals: uploaded(spelt(new Int8Array(bytes(scene.sceneryNormals).buffer), 1, [0, 0, 0])),
    tiles: uploaded(tilePlaces),
    colours: gl.createBuffer(),
  };

  let shownFrame;
  function showFrame(frame) {
    if (frame === shownFrame) return;
    shownFrame = frame;
    const packed = bytes(frame.classes), colours = new Uint8Array(3 * tileCount), counts = [0, 0, 0];
    for (let tile = 0; tile < tileCount; tile++) {
      const kind = (packed[tile >> 2] >> (2 * (tile & 3))) & 3;
      colours.set(scene.colours[kind], 3 * tile);
      counts[kind]++;
    }
    uploaded(spelt(colours, 1, [0, 0, 0, 0, 0, 0]), buffers.colours);
    byId("legend").querySelectorAll("output").forEach((output, kind) => {
      output.value = `${((100 * counts[kind]) / (tileCount || 1)).toFixed(1)}%`;
    });
  }

  function drawSurfaces(axes, width, height) {
    const set = (name, value) => gl[`uniform${value.length}fv`](gl.getUniformLocation(program, name), value);
    const size = along(scene.box[1], scene.box[0], -1), level = [Math.cos(view.yaw), Math.sin(view.yaw), 0];
    const depth = Math.hypot(...size) + Math.hypot(...along(view.centre, scene.box[0], -1));
    gl.viewport(0, 0, gl.drawingBufferWidth, gl.drawingBufferHeight);
    gl.clearColor(1, 1, 1, 1);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    const reach = [width / 2 / view.scale, height / 2 / view.scale, depth];
    Object.entries({ ...axes, low: scene.box[0], size, centre: view.centre, reach }).forEach((entry) => set(...entry));
    const nearest = Math.min(...cornersOf(scene.focus).map((corner) => dot(corner, level)));
    set("cut", [level[0], level[1], nearest - 0.1, scene.floor + 0.05]);
    feed("place", buffers.scenery, gl.UNSIGNED_SHORT);
    feed("normal", buffers.normals, gl.BYTE);
    feed("colour", [0.94, 0.945, 0.955]);
    gl.drawArrays(gl.TRIANGLES, 0, sceneryPlaces.length / 3);
    set("cut", [0, 0, -1, 0]);
    feed("place", buffers.tiles, gl.UNSIGNED_SHORT);
    feed("normal", [0, 0, 2]);
    feed("colour", buffers.colours, gl.UNSIGNED_BYTE);
    gl.drawArrays(gl.TRIANGLES, 0, 6 * tileCount);
  }

  // Robots

  function drawRobots(axes, width, height) {
    const onScreen = (point) => {
      const offset = along(point, view.centre, -1);
      return [width / 2 + view.scale * dot(offset, axes.right), height / 2 - view.scale * dot(offset, axes.up)];
    };
    const stroke = (paths, colour, thickness, alpha = 1, dashes = []) => {
      Object.assign(pen, { strokeStyle: colour, lineWidth: thickness, globalAlpha: alpha, lineJoin: "round" });
      pen.setLineDash(dashes);
      pen.beginPath();
      for (const path of paths) path.forEach((point, i) => pen[i ? "lineTo" : "moveTo"](...onScreen(point)));
      pen.stroke();
    };
    const edgesOf = (corners) => EDGES.map((edge) => edge.map((corner) => corners[corner]));
    const arms = [1, -1].map((rise) => along(axes.right, axes.up, rise)), arm = 3 / view.scale;
    const crosses = scene.unmapped.places.flatMap((place) => arms.map((way) => [along(place, way, -arm), along(place, way, arm)]));
    stroke(crosses, scene.unmapped.colour, 1.5);
    const labels = [];
    if (scene.request) {
      stroke(edgesOf(scene.request), INK, 1.3, 1, [6, 5]);
      labels.push(["requested view", INK, onScreen(scene.request[0])]);
    }
    for (const robot of scene.robots) {
      const { index, eye, axes: own } = poseAt(robot.track, view.time), { tour } = robot;
      const colour = tour?.colour ?? (robot.used ? CAMERA : IDLE), isPosted = robot.used && !tour;
      const foot = [eye[0], eye[1], scene.floor], radius = Math.max(robot.radius * view.scale, 4);
      const pyramid = (depth) => [eye, ...[[1, 1], [-1, 1], [-1, -1], [1, -1]].map(([x, y]) => along(eye,
        along(along(own.forward, own.right, x * robot.tangents[0]), own.up, y * robot.tangents[1]), depth))];
      const way = [...robot.track.slice(0, index + 1).map((row) => row.slice(1, 4)), eye];
      stroke([way], colour, 1.5, tour ? 0.7 : 0.55, tour ? [] : [1.5, 3]);
      if (tour) stroke(tour.photos.filter((photo) => photo.time <= view.time).flatMap((photo) => edgesOf(photo.corners)), colour, 1);
      stroke([[eye, foot]], IDLE, 1, 0.5);
      pen.beginPath();
      if (robot.rise === null || !robot.radius) {
        pen.arc(...onScreen(eye), radius, 0, 2 * Math.PI);
      } else {
        const squashed = radius * Math.abs(Math.sin(view.pitch));
        pen.ellipse(...onScreen(along(eye, [0, 0, 1], robot.rise)), radius, squashed, 0, Math.PI, 0);
        pen.ellipse(...onScreen(foot), radius, squashed, 0, 0, Math.PI);
      }
      Object.assign(pen, { fillStyle: colour, globalAlpha: 0.22 }).fill();
      if (isPosted) stroke(edgesOf(pyramid(robot.depth)), colour, 1, 0.35);
      stroke(edgesOf(pyramid(isPosted ? 0.3 * robot.depth : 0.2)), colour, robot.used ? 2 : 1);
      labels[robot.used ? "unshift" : "push"]([robot.name, colour, onScreen(eye)]);
    }
    drawLabels(labels.slice(0, MOST_LABELS), width);
  }

  // Each goes above its point, else below, else nowhere.
  function drawLabels(labels, width) {
    const taken = [], size = width < 500 ? 12 : 14, tall = size + 5;
    Object.assign(pen, { font: `${size}px system-ui, sans-serif`, textBaseline: "middle", textAlign: "center" });
    for (const [text, colour, [x, y]] of labels.filter(([, , [x]]) => x > 0 && x < width)) {
      const wide = Math.min(pen.measureText(text).width, 180) + 8;
      const middle = Math.min(Math.max(x, wide / 2), width - wide / 2);
      const top = [y - tall - 6, y + 6].find((top) =>
        taken.every((other) => Math.abs(other.top - top) >= tall || Math.abs(other.middle - middle) >= (other.wide + wide) / 2));
      if (top === undefined) continue;
      taken.push({ top, middle, wide });
      Object.assign(pen, { fillStyle: "#fff", globalAlpha: 0.8 }).fillRect(middle - wide / 2, top, wide, tall);
      Object.assign(pen, { fillStyle: colour, globalAlpha: 1 }).fillText(text, middle, top + tall / 2, 180);
    }
  }

  // The view and its controls

  const [start, end] = [scene.frames[0].time, scene.frames.at(-1).time];
  const view = { yaw: scene.yaw, pitch: scene.pitch, centre: [0, 0, 0], scale: 1, time: end, playing: false };

  function draw() {
    const [width, height, dense] = [stage.clientWidth, stage.clientHeight, Math.min(devicePixelRatio, 2)];
    for (const canvas of [gl.canvas, pen.canvas]) {
      const size = { width: Math.round(width * dense), height: Math.round(height * dense) };
      if (canvas.width !== size.width || canvas.height !== size.height) Object.assign(canvas, size);
    }
    pen.setTransform(dense, 0, 0, dense, 0, 0);
    pen.clearRect(0, 0, width, height);
    const axes = axesOf(view.yaw, view.pitch);
    showFrame(scene.frames[lastAtOrBefore(scene.frames, view.time, (frame) => frame.time)]);
    drawSurfaces(axes, width, height);
    drawRobots(axes, width, height);
    const step = scene.steps[lastAtOrBefore(scene.steps, view.time, (row) => row[0])];
    const phase = view.time >= end ? "done" : step ? step[1] : "moving";
    byId("clock").value = `${view.time.toFixed(0)} s, ${phase}, error ${shownFrame.error.toFixed(3)}${view.time >= end ? scene.errorRange : ""}`;
    byId("play").textContent = view.playing ? "Pause" : "Replay";
    slider.value = view.time;
  }

  let due = false, drawnAt = 0;
  function change(changes = {}) {
    Object.assign(view, changes);
    if (due) return;
    due = true;
    requestAnimationFrame((now) => {
      due = false;
      if (view.playing) {
        const time = Math.min(end, view.time + (Math.min(now - drawnAt, 250) / 1000 / REPLAY_SECONDS) * (end - start));
        change({ time, playing: time < end });
      }
      drawnAt = now;
      draw();
    });
  }

  let fitted = scene.focus;
  function fit(box) {
    fitted = box;
    const low = [box[0][0], box[0][1], Math.min(box[0][2], scene.floor)], axes = axesOf(view.yaw, view.pitch);
    const span = (axis) => dot(along(box[1], low, -1), axis.map(Math.abs)) + 0.5;
    const scale = Math.min(stage.clientWidth / span(axes.right), stage.clientHeight / span(axes.up));
    change({ centre: between(low, box[1], 0.5), scale });
  }

  const turn = (yaw, pitch) =>
    change({ yaw: view.yaw + yaw, pitch: Math.min(Math.max(view.pitch + pitch, 0), Math.PI / 2) });
  const zoom = (factor) => change({ scale: view.scale * factor });

  let pointer;
  stage.onpointerdown = (event) => {
    stage.setPointerCapture(event.pointerId);
    pointer = event;
  };
  stage.onpointerup = stage.onpointercancel = () => (pointer = undefined);
  stage.onpointermove = (event) => {
    if (pointer?.pointerId !== event.pointerId) return;
    const [x, y] = [event.clientX - pointer.clientX, event.clientY - pointer.clientY];
    const { right, up } = axesOf(view.yaw, view.pitch);
    pointer = event;
    if (event.shiftKey) change({ centre: along(along(view.centre, right, -x / view.scale), up, y / view.scale) });
    else turn(-x / 150, y / 150);
  };
  stage.addEventListener("wheel", (event) => {
    if (!event.ctrlKey) return; // a pinch; the wheel alone scrolls the page
    event.preventDefault();
    zoom(Math.exp(-Math.min(Math.max(event.deltaY, -25), 25) / 100));
  }, { passive: false });
  stage.onkeydown = (event) => {
    const by = { ArrowLeft: [0.1, 0], ArrowRight: [-0.1, 0], ArrowUp: [0, -0.1], ArrowDown: [0, 0.1] }[event.key];
    if (!by) return;
    event.preventDefault();
    turn(...by);
  };
  byId("closer").onclick = () => zoom(1.3);
  byId("farther").onclick = () => zoom(1 / 1.3);
  byId("fit-target").onclick = () => fit(scene.focus);
  byId("fit-site").onclick = () => fit(scene.site);
  slider.oninput = () => change({ time: slider.valueAsNumber > end - 1e-6 ? end : slider.valueAsNumber, playing: false });
  byId("play").onclick = () => {
    if (view.time >= end) fit(scene.site);
    change({ time: view.time >= end ? start : view.time, playing: !view.playing });
  };

  Object.assign(slider, { min: start, max: end });
  byId("replay").hidden = byId("fit-site").hidden = end <= start;
  byId("stills").hidden = true;
  byId("viewer").hidden = false;
  new ResizeObserver(() => fit(fitted)).observe(stage);
})();
