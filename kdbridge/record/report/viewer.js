"use strict";
// Places are columns and rows of the map's cells, from its upper left corner. viewer.py packs the arrays.

const element = (id) => document.getElementById(id);
const data = JSON.parse(element("data").textContent);
const [rows, columns] = data.shape;
const canvas = element("map");
const picture = Object.assign(document.createElement("canvas"), { width: columns, height: rows });
const view = { column: columns / 2, row: rows / 2, zoom: 1 };
const arrays = {};
const LOG_DECADES = 4;

async function unpacked(text) {
  const packed = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const count = planes.length / 4;
  const bytes = new Uint8Array(planes.length);
  for (let i = 0; i < count; i++) for (let k = 0; k < 4; k++) bytes[4 * i + k] = planes[k * count + i];
  return new Float32Array(bytes.buffer);
}

function shown(value) {
  const size = Math.abs(value);
  return size && (size < 1e-3 || size >= 1e6) ? value.toExponential(2) : String(Number(value.toPrecision(4)));
}

const layer = () => data.layers[element("layer").selectedIndex];

function paint() {
  const values = layer().values;
  let [least, most] = [Infinity, -Infinity];
  for (const value of values) if (Number.isFinite(value)) [least, most] = [Math.min(least, value), Math.max(most, value)];
  const isLog = element("log").checked && most > 0;
  if (isLog) least = Math.max(least, most / 10 ** LOG_DECADES);
  else if (least > 0 && least < most / 1000) least = 0;
  const share = isLog
    ? (value) => Math.log(Math.max(value, least) / least) / Math.log(most / least)
    : (value) => (value - least) / (most - least);
  const image = new ImageData(columns, rows);
  values.forEach((value, i) => {
    if (!Number.isFinite(value)) return;
    image.data.set(data.colours[Math.round(255 * share(value)) || 0], 4 * i);
    image.data[4 * i + 3] = 255;
  });
  picture.getContext("2d").putImageData(image, 0, 0);
  element("least").textContent = shown(least);
  element("most").textContent = shown(most);
}

// The screen's pixels for a column and for a row.
function scales() {
  const down = view.zoom * Math.min(canvas.clientWidth / columns / data.aspect, canvas.clientHeight / rows);
  return [down * data.aspect, down];
}

function cellAt(x, y) {
  const [across, down] = scales();
  return [view.column + (x - canvas.clientWidth / 2) / across, view.row + (y - canvas.clientHeight / 2) / down];
}

function draw() {
  const ratio = window.devicePixelRatio;
  Object.assign(canvas, { width: canvas.clientWidth * ratio, height: canvas.clientHeight * ratio });
  const pen = canvas.getContext("2d");
  const [across, down] = scales();
  const x = (column) => canvas.clientWidth / 2 + (column - view.column) * across;
  const y = (row) => canvas.clientHeight / 2 + (row - view.row) * down;
  pen.scale(ratio, ratio);
  pen.rect(x(0), y(0), columns * across, rows * down);
  pen.clip();
  Object.assign(pen, { fillStyle: "#f7f7f7", imageSmoothingEnabled: down < 4, font: "12px sans-serif" });
  pen.fill();
  pen.drawImage(picture, x(0), y(0), columns * across, rows * down);

  function stroke(path, colour, width) {
    pen.beginPath();
    for (let i = 0; i < path.length; i += 2) {
      const goesOn = Math.abs(path[i] - path[i - 2]) < (data.inDegrees ? 180 / data.steps[0] : Infinity);
      pen[goesOn ? "lineTo" : "moveTo"](x(path[i]), y(path[i + 1]));
    }
    Object.assign(pen, { strokeStyle: colour, lineWidth: width }).stroke();
  }

  function dot(column, row, radius, colour) {
    pen.beginPath();
    pen.arc(x(column), y(row), radius, 0, 2 * Math.PI);
    Object.assign(pen, { fillStyle: colour, strokeStyle: "black", lineWidth: radius / 4 }).fill();
    pen.stroke();
  }

  stroke(arrays.coast, data.layers.length ? "#ccc" : "#1b4965", 0.7);
  stroke(arrays.contours, "white", 1);
  if (element("points").checked) {
    const colour = data.layers.length ? "white" : "#0072b2";
    const radius = Math.max(0.4, Math.min(3.5, (down * rows) / 15 / Math.sqrt(arrays.points.length)));
    stroke(arrays.lines, colour, 1.5);
    for (let i = 0; i < arrays.points.length; i += 2) dot(arrays.points[i], arrays.points[i + 1], radius, colour);
  }
  for (const [name, column, row] of data.sites) {
    dot(column, row, 4.5, "#ff5533");
    if (data.sites.length > 12 * view.zoom ** 2) continue;
    Object.assign(pen, { strokeStyle: "white", lineWidth: 3, fillStyle: "black", lineJoin: "round" });
    pen.strokeText(name, x(column) + 8, y(row) + 4);
    pen.fillText(name, x(column) + 8, y(row) + 4);
  }
}

// Between unit vectors, which holds across 180° and at a pole.
function lonlatAt(column, row) {
  if (data.inDegrees) return [data.origin[0] + column * data.steps[0], data.origin[1] + row * data.steps[1]];
  const side = Math.sqrt(arrays.lattice.length / 3);
  const [u, v] = [(column / columns) * (side - 1), (row / rows) * (side - 1)];
  const [i, j] = [Math.min(Math.floor(u), side - 2), Math.min(Math.floor(v), side - 2)];
  const [x, y, z] = [0, 1, 2].map((axis) => {
    const node = (right, below) => arrays.lattice[3 * ((j + below) * side + i + right) + axis];
    const along = (below) => node(0, below) * (i + 1 - u) + node(1, below) * (u - i);
    return along(0) * (j + 1 - v) + along(1) * (v - j);
  });
  return [Math.atan2(y, x), Math.atan2(z, Math.hypot(x, y))].map((angle) => (angle * 180) / Math.PI);
}

function read(event) {
  const [column, row] = cellAt(event.offsetX, event.offsetY);
  if (!(column >= 0 && column < columns && row >= 0 && row < rows)) return void (element("readout").value = "Off the map");
  const parts = [];
  if (data.layers.length) {
    const value = layer().values[Math.floor(row) * columns + Math.floor(column)];
    const text = Number.isNaN(value) ? "no value" : Math.abs(value) < 1e-37 ? "0 (within 1e-37)" : shown(value);
    parts.push(`${layer().label}: ${text}`);
  }
  if (!data.inDegrees) {
    const digits = Math.max(0, Math.ceil(1 - Math.log10(data.steps[0])));
    const [x, y] = [column, row].map((cell, axis) => (data.origin[axis] + cell * data.steps[axis]).toFixed(digits));
    parts.push(`x ${x}, y ${y}`);
  }
  const [east, lat] = data.lattice ? lonlatAt(column, row) : [NaN, NaN];
  const lon = ((east + 540) % 360) - 180;
  const angle = (value, letters) => `${Math.abs(value).toFixed(3)}°${letters[Number(value < 0)]}`;
  if (Number.isFinite(lon + lat)) parts.push(`${angle(lon, "EW")}, ${angle(lat, "NS")}`);
  element("readout").value = parts.join(" · ");
}

function pan(right, below) {
  const [across, down] = scales();
  view.column = Math.max(0, Math.min(columns, view.column - right / across));
  view.row = Math.max(0, Math.min(rows, view.row - below / down));
  draw();
}

function zoom(factor, x = canvas.clientWidth / 2, y = canvas.clientHeight / 2) {
  const before = cellAt(x, y);
  view.zoom = Math.max(1, Math.min(200, view.zoom * factor));
  const after = cellAt(x, y);
  view.column += before[0] - after[0];
  view.row += before[1] - after[1];
  pan(0, 0);
}

function listen() {
  const pressed = new Map();
  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    pressed.set(event.pointerId, [event.offsetX, event.offsetY]);
    read(event);
  };
  canvas.onpointermove = (event) => {
    const [last, now] = [pressed.get(event.pointerId), [event.offsetX, event.offsetY]];
    if (last) {
      const other = [...pressed.values()].find((place) => place !== last);
      const from = (place) => Math.hypot(place[0] - other[0], place[1] - other[1]) || 1;
      if (other) zoom(from(now) / from(last), ...other);
      else pan(now[0] - last[0], now[1] - last[1]);
      pressed.set(event.pointerId, now);
    }
    read(event);
  };
  canvas.onpointerup = canvas.onpointercancel = (event) => pressed.delete(event.pointerId);
  canvas.onwheel = (event) => {
    event.preventDefault();
    zoom(event.deltaY < 0 ? 1.25 : 0.8, event.offsetX, event.offsetY);
    read(event);
  };
  canvas.onkeydown = (event) => {
    const step = { ArrowLeft: [40, 0], ArrowRight: [-40, 0], ArrowUp: [0, 40], ArrowDown: [0, -40] }[event.key];
    const factor = { "+": 2, "-": 0.5 }[event.key];
    if (step) pan(...step);
    if (factor) zoom(factor);
    if (step || factor) event.preventDefault();
  };
  element("in").onclick = () => zoom(2);
  element("out").onclick = () => zoom(0.5);
  element("reset").onclick = () => (Object.assign(view, { column: columns / 2, row: rows / 2, zoom: 1 }), draw());
  element("points").onchange = window.onresize = draw;
  element("log").onchange = () => (paint(), draw());
  element("layer").onchange = () => ((element("log").checked = layer().isLog), paint(), draw());
}

async function start() {
  for (const name of ["lattice", "coast", "contours", "points", "lines"]) arrays[name] = data[name] && (await unpacked(data[name]));
  for (const own of data.layers) own.values = await unpacked(own.values);
  const bar = new ImageData(new Uint8ClampedArray(data.colours.flatMap((colour) => [...colour, 255])), 256);
  element("colours").getContext("2d").putImageData(bar, 0, 0);
  element("viewer").hidden = false;
  listen();
  data.layers.length ? element("layer").onchange() : draw();
}

start();
