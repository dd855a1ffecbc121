// @ts-check
// The map for those with no mouse: a cursor that the arrow keys move, and buttons to zoom.
import { byId } from "./dom.js";

/** @type {Record<string, [number, number]>} */
const directions = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const stride = 12, zoomStep = 1.5;

export class Cursor {
  /** @param {import("./dom.js").MeshMap} map */
  constructor(map) {
    this.map = map;
    /** @type {[number, number] | null} Its place on the canvas, once a key has been pressed. */
    this.at = null;
    map.above.addEventListener("keydown", (e) => this.press(e));
    map.above.addEventListener("pointerdown", () => (this.at = null));
    byId("zoom-in").onclick = () => map.zoomAt(zoomStep, ...this.place());
    byId("zoom-out").onclick = () => map.zoomAt(1 / zoomStep, ...this.place());
    byId("fit").onclick = () => map.fit();
  }

  /** @returns {[number, number]} */
  place() {
    return this.at || [this.map.above.clientWidth / 2, this.map.above.clientHeight / 2];
  }

  /** @param {KeyboardEvent} e */
  press(e) {
    const map = this.map, [x, y] = this.place(), direction = directions[e.key];
    if (e.ctrlKey || e.metaKey || e.altKey) return;
    if (direction) {
      const length = e.shiftKey ? 5 * stride : stride;
      this.at = [
        Math.min(Math.max(x + length * direction[0], 0), map.above.clientWidth),
        Math.min(Math.max(y + length * direction[1], 0), map.above.clientHeight),
      ];
    } else if (e.key === "Enter") map.clickAt(x, y, e.shiftKey, 2 * stride);
    else if (e.key === "+" || e.key === "=") map.zoomAt(zoomStep, x, y);
    else if (e.key === "-") map.zoomAt(1 / zoomStep, x, y);
    else if (e.key === "0") map.fit();
    else return;
    e.preventDefault();
  }

  /** @param {CanvasRenderingContext2D} c */
  draw(c) {
    if (!this.map.above.matches(":focus-visible")) return;
    const [x, y] = this.place();
    c.fillStyle = "#1c2128";
    c.fillRect(x - stride, y - 1, 2 * stride, 2);
    c.fillRect(x - 1, y - stride, 2, 2 * stride);
  }
}
