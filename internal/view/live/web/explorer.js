// @ts-check
// The controls that `emu view` adds: stepping, the timeline, adding nodes, and traces and stories beside the map.
import { byId, make } from "./dom.js";

/**
 * @typedef {{from: number, to: number, data: boolean, text?: string}} Frame `to` is negative for a broadcast.
 * @typedef {{time_s: number, paused: boolean, seeking: boolean, epoch: number, ended?: string, stepped: Frame[] | null}} Snapshot
 * @typedef {{after_s: number, text: string, frames: Frame[], folded: boolean}} Step
 * @typedef {{opening: string, steps: Step[], ending: string}} Trace
 * @typedef {{time_s: number, kind: string, text: string, message?: number}} Entry
 * @typedef {{until_s: number, totals: {label: string, text: string}[], entries: Entry[], omitted: number}} Story
 */

/**
 * @typedef {object} Page What main.js lends.
 * @property {import("./dom.js").MeshMap} map
 * @property {string[]} ids
 * @property {number} duration
 * @property {(path: string) => Promise<unknown>} ask Gives undefined after a refusal, which it shows.
 * @property {(request: Record<string, string | number>) => Promise<void>} act
 * @property {(node: number) => void} select
 * @property {(seconds: number) => string} clock
 */

const colours = { data: "#0072B2", control: "#E69F00", picked: "#1c2128" };

export class Explorer {
  /** @param {Page} page */
  constructor(page) {
    this.page = page;
    this.timeline = /** @type {HTMLInputElement} */ (byId("timeline"));
    this.adding = false;
    this.dragging = false;
    /** How many seeks have yet to be answered. */
    this.seeks = 0;
    /** Counts the questions about traces and stories, so that only the last is shown. */
    this.asked = 0;
    this.epoch = 0;
    /** @type {Frame[]} */
    this.stepped = [];
    /** @type {Step[]} The trace that is open. */
    this.steps = [];
    /** @type {Step | null} The line of it that is pointed at. */
    this.picked = null;
    for (const control of document.querySelectorAll(".exploring")) control.removeAttribute("hidden");
    byId("progress").hidden = true;
    byId("step").onclick = () => page.act({ do: "step" });
    byId("add").onclick = () => this.setAdding(!this.adding);
    byId("story").onclick = () => this.showStory(page.map.selected);
    byId("told-close").onclick = () => this.close();
    byId("look").onsubmit = (e) => {
      e.preventDefault();
      this.look(/** @type {HTMLInputElement} */ (byId("subject")).value);
    };
    this.wireTimeline();
    document.addEventListener("keydown", (e) => this.press(e));
  }

  wireTimeline() {
    const timeline = this.timeline, { duration, clock } = this.page;
    Object.assign(timeline, { max: duration, step: "any" });
    timeline.oninput = () => {
      this.dragging = true;
      byId("time").textContent = `${clock(timeline.valueAsNumber)} of ${clock(duration)}`;
    };
    timeline.onchange = async () => {
      this.dragging = false;
      this.seeks++;
      await this.page.act({ do: "seek", time_s: timeline.valueAsNumber });
      this.seeks--;
    };
    // A drag that ends where it began is no change.
    timeline.onpointerup = timeline.onblur = () => (this.dragging = false);
  }

  /** @param {KeyboardEvent} e */
  press(e) {
    const target = /** @type {HTMLElement} */ (e.target);
    if (e.key === "Escape") {
      if (this.adding) this.setAdding(false);
      else this.close();
    }
    if (e.ctrlKey || e.metaKey || e.altKey || target.matches("select, input:not([type=range])")) return;
    /** @type {Record<string, string>} */
    const shortcuts = { " ": target.matches("button") ? "" : "pause", p: "pause", ".": "step", a: "add", s: "save" };
    const id = shortcuts[e.key.toLowerCase()];
    if (!id) return;
    e.preventDefault();
    byId(id).click();
  }

  /** @param {boolean} adding */
  setAdding(adding) {
    this.adding = adding;
    byId("add").setAttribute("aria-pressed", String(adding));
    if (adding) this.page.map.above.focus();
  }

  /**
   * Adds a node where the map was clicked, if that is what the user is doing.
   * @param {[number, number]} place
   * @returns {boolean}
   */
  takesClick([x, y]) {
    if (!this.adding) return false;
    this.setAdding(false);
    this.page.act({ do: "add", x, y });
    return true;
  }

  /** @param {Snapshot} s */
  show(s) {
    const timeline = this.timeline, { clock, duration } = this.page;
    if (s.epoch !== this.epoch) this.close(); // it may tell of another past
    this.epoch = s.epoch;
    if (!this.dragging && !this.seeks && !s.seeking) timeline.valueAsNumber = s.time_s;
    const at = this.dragging ? timeline.valueAsNumber : s.time_s;
    const fraction = s.paused && !this.dragging ? `.${String(Math.floor(at * 1000 + 1e-6) % 1000).padStart(3, "0")}` : "";
    byId("time").textContent = `${clock(at)}${fraction} of ${clock(duration)}${s.seeking ? ", replaying…" : ""}`;
    timeline.setAttribute("aria-valuetext", clock(at));
    this.stepped = s.stepped || [];
    const more = this.stepped.length - 1;
    const caption = s.ended || (this.adding ? "Click where the node is to go." : `${more < 0 ? "" : this.stepped[0].text}${more > 0 ? `, and ${more} more` : ""}`);
    if (byId("stepped").textContent !== caption) Object.assign(byId("stepped"), { textContent: caption, hidden: !caption });
  }

  /** @param {string} subject A node's id, or else a message's number. */
  look(subject) {
    const node = this.page.ids.indexOf(subject), number = /^#?(\d+)$/.exec(subject.trim());
    if (node < 0 && number) return this.showTrace(Number(number[1]));
    if (node >= 0) this.page.select(node);
    return this.showStory(node, subject);
  }

  close() {
    [this.steps, this.picked] = [[], null];
    this.asked++;
    byId("told").hidden = true;
  }

  /**
   * Opens the panel while a replay finds what goes in it.
   * @param {string} title
   * @param {string} path
   * @returns {Promise<unknown>} Undefined if it was refused, or something else has been asked for since.
   */
  async fetch(title, path) {
    this.close();
    const asked = this.asked;
    byId("told").hidden = false;
    byId("told-title").textContent = title;
    byId("told-lead").textContent = "Replaying the run so far…";
    byId("told-lines").replaceChildren();
    const result = await this.page.ask(path);
    if (asked !== this.asked) return undefined;
    if (!result) this.close();
    return result;
  }

  /**
   * @param {string} lead
   * @param {HTMLElement[]} lines
   */
  fill(lead, lines) {
    byId("told-lead").textContent = lead;
    byId("told-lines").replaceChildren(...lines);
    byId("told").scrollIntoView({ block: "nearest" });
  }

  /** @param {number} message */
  async showTrace(message) {
    const trace = /** @type {Trace | undefined} */ (await this.fetch("Trace", `trace?id=${message}`));
    if (!trace) return;
    this.steps = trace.steps;
    this.fill(`${trace.opening}\n${trace.ending}`, trace.steps.map((step) => {
      const text = make("button", step.folded ? "dim" : "", step.text);
      text.onpointerenter = text.onfocus = () => (this.picked = step);
      text.onpointerleave = text.onblur = () => (this.picked = null);
      text.onclick = () => (this.picked = step);
      return make("li", "", make("span", "dim", `+${step.after_s.toFixed(3)} s`), text);
    }));
  }

  /**
   * @param {number} node
   * @param {string} id
   */
  async showStory(node, id = this.page.ids[node]) {
    const story = /** @type {Story | undefined} */ (await this.fetch(`Story of ${id}`, `story?id=${encodeURIComponent(id)}`));
    if (!story) return;
    const lead = [`Up to ${this.page.clock(story.until_s)}, the latest first.`, ...story.totals.map((t) => `${t.label}: ${t.text}`)];
    const lines = story.entries.reverse().map(({ time_s: at, kind, text, message }) => {
      const line = make(message ? "button" : "span", kind === "lost" ? "bad" : kind === "routine" ? "dim" : "", text);
      if (message) line.onclick = () => this.showTrace(message);
      return make("li", "", make("span", "dim", `${at.toFixed(3)} s`), line);
    });
    if (story.omitted) lines.push(make("li", "", make("span", ""), make("span", "dim", `${story.omitted} earlier lines are left out.`)));
    this.fill(lead.join("\n"), lines);
  }

  /**
   * Lights the frames of the open trace, and those of the last step.
   * @param {CanvasRenderingContext2D} c
   */
  draw(c) {
    for (const step of this.steps) {
      c.globalAlpha = step.folded ? 0.35 : 1;
      for (const frame of step.frames) this.light(c, frame, step.folded ? 1 : frame.data ? 3 : 6);
    }
    c.globalAlpha = 1;
    for (const frame of this.stepped) this.light(c, frame, 3);
    for (const frame of this.picked ? this.picked.frames : []) this.light(c, frame, 3, colours.picked);
  }

  /**
   * @param {CanvasRenderingContext2D} c
   * @param {Frame} frame
   * @param {number} width
   * @param {string} colour
   */
  light(c, { from, to, data }, width, colour = data ? colours.data : colours.control) {
    const map = this.page.map, nodes = map.world ? map.world.up.length : 0;
    if (from >= nodes) return;
    const [x, y] = map.screen(from);
    Object.assign(c, { strokeStyle: colour, lineWidth: width });
    c.beginPath();
    if (to < 0 || to >= nodes) {
      c.arc(x, y, nodes > 300 ? 4 : 12, 0, 2 * Math.PI);
    } else {
      const [toX, toY] = map.screen(to), angle = Math.atan2(toY - y, toX - x), tipX = x + 0.7 * (toX - x), tipY = y + 0.7 * (toY - y);
      const barb = Math.min(9, Math.hypot(toX - x, toY - y) / 4);
      c.moveTo(x, y);
      c.lineTo(toX, toY);
      for (const side of [-0.5, 0.5]) {
        c.moveTo(tipX, tipY);
        c.lineTo(tipX - barb * Math.cos(angle + side), tipY - barb * Math.sin(angle + side));
      }
    }
    c.stroke();
  }
}
