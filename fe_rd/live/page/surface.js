// A surface in space, which turns. Curves in a plane or in space are drawn here too, as their nodes.

import { CONFIG, colours, layout, valuesOf } from "./figures.js";

/** @type {Record<string, [number, number, number]>} */
const MOVES = {
  ArrowLeft: [-0.2, 0, 1],
  ArrowRight: [0.2, 0, 1],
  ArrowUp: [0, 0.2, 1],
  ArrowDown: [0, -0.2, 1],
  "+": [0, 0, 0.8],
  "=": [0, 0, 0.8],
  "-": [0, 0, 1.25],
};
const FIRST_EYE = { x: 1.55, y: 1.55, z: 1 };

/** @implements {Drawing} */
export class Surface {
  static help = "Drag to turn, scroll to zoom. Keys: arrows turn, + − 0 zoom, Enter paints the nearest point.";
  /** The node that is pointed at. @type {number | null} */
  node = null;
  isTurning = false;
  isPainting = false;
  /** The newest frame that came while the surface was turning. @type {[Frame, Span] | undefined} */
  held;

  /** @param {HTMLElement} element @param {View} view */
  constructor(element, view) {
    const { points, simplices } = view.data;
    const dimension = view.axes.length;
    const count = points.length / dimension;
    this.view = view;
    this.element = /** @type {Figure} */ (element);
    this.coordinates = [0, 1, 2].map((axis) =>
      Float64Array.from({ length: count }, (_, node) => (axis < dimension ? points[dimension * node + axis] : 0)),
    );
    const [x, y, z] = this.coordinates;
    const [i, j, k] = [0, 1, 2].map((corner) => simplices.filter((_, index) => index % 3 === corner));
    const lighting = { ambient: 0.9, diffuse: 0.25, specular: 0, facenormalsepsilon: 0, vertexnormalsepsilon: 0 };
    const kind =
      view.shape === "surface" ? { type: "mesh3d", i, j, k, lighting } : { type: "scatter3d", mode: "markers" };
    const trace = /** @type {Trace} */ ({ x, y, z, hoverinfo: "none", ...kind });
    const plain = { showspikes: false };
    const scene = {
      aspectmode: "data",
      camera: { eye: { ...FIRST_EYE } },
      xaxis: plain,
      yaxis: { ...plain },
      zaxis: { ...plain },
    };
    const margin = { l: 0, r: 84, t: 22, b: 0, autoexpand: false };
    this.ready = Plotly.newPlot(element, [trace], layout({ scene, margin }), CONFIG);
    this.ready.then((figure) => {
      figure.on("plotly_hover", (event) => {
        this.node = event.points[0].pointNumber;
        element.dispatchEvent(new Event("pointed", { bubbles: true }));
      });
      figure.on("plotly_unhover", () => {
        this.node = null;
      });
    });
  }

  /** @param {PointerEvent} event */
  point(event) {
    this.isTurning = event.buttons > 0 && !this.isPainting;
    if (this.isTurning || !this.held) return;
    // Plotly stores the camera at "mouseup", which comes after this event.
    setTimeout(() => this.held && this.element.isConnected && this.show(...this.held));
  }

  /** @param {Frame} frame @param {Span} scale */
  async show(frame, scale) {
    await this.ready;
    this.held = this.isTurning ? [frame, scale] : undefined;
    if (this.held) return; // a change would put the camera back
    const value = valuesOf(frame, frame.species);
    const values = this.coordinates[0].map((_, node) => value(node));
    const keys = colours(frame.species, scale);
    const changes =
      this.view.shape === "surface" ? { intensity: values, ...keys } : { marker: { color: values, size: 3, ...keys } };
    const wrapped = Object.entries(changes).map(([key, each]) => [key, [each]]);
    return Plotly.restyle(this.element, Object.fromEntries(wrapped));
  }

  /** @param {Frame} frame */
  read(frame) {
    const { node } = this;
    if (node === null) return null;
    const point = this.view.axes.map((_, axis) => this.coordinates[axis][node]);
    return { point, values: { [frame.species]: valuesOf(frame, frame.species)(node) } };
  }

  /** @param {string} key */
  press(key) {
    const { x = 1, y = 1, z = 1 } = (key !== "0" && this.element.layout.scene.camera?.eye) || FIRST_EYE;
    const [turn, tilt, zoom] = MOVES[key] ?? [0, 0, 1];
    const azimuth = Math.atan2(y, x) + turn;
    const elevation = Math.min(Math.max(Math.atan2(z, Math.hypot(x, y)) + tilt, -1.5), 1.5);
    const direction = [Math.cos(azimuth), Math.sin(azimuth), Math.tan(elevation)].map(
      (part) => part * Math.cos(elevation),
    );
    const nearness = this.coordinates[0].map((_, node) =>
      direction.reduce((sum, part, axis) => sum + part * this.coordinates[axis][node], 0),
    );
    this.node = nearness.indexOf(nearness.reduce((a, b) => Math.max(a, b)));
    if (key !== "0" && !(key in MOVES)) return false;
    const eye = direction.map((part) => part * zoom * Math.hypot(x, y, z));
    Plotly.relayout(this.element, /** @type {Layout} */ ({ "scene.camera.eye": { x: eye[0], y: eye[1], z: eye[2] } }));
    return true;
  }

  refit() {}

  /** @param {boolean} isAllowed */
  allowMoving(isAllowed) {
    this.isPainting = !isAllowed;
    const changes = /** @type {Layout} */ ({ "scene.dragmode": isAllowed ? "turntable" : false });
    this.ready.then(() => Plotly.relayout(this.element, changes));
  }

  figure() {
    return { data: this.element.data, layout: this.element.layout };
  }
}
