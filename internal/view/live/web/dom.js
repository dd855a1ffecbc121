// @ts-check
// What the typed modules share.

/**
 * @typedef {object} MeshMap The part of map.js that they use.
 * @property {HTMLCanvasElement} above
 * @property {number} selected
 * @property {{up: boolean[]} | null} world
 * @property {(node: number) => [number, number]} screen
 * @property {() => void} fit
 * @property {(factor: number, x: number, y: number) => void} zoomAt
 * @property {(x: number, y: number, shift: boolean, reach: number) => void} clickAt
 */

/**
 * @param {string} id
 * @returns {HTMLElement}
 */
export function byId(id) {
  const found = document.getElementById(id);
  if (!found) throw new Error(`the page has no #${id}`);
  return found;
}

/**
 * @param {string} tag
 * @param {string} className
 * @param {...(string | Node)} children Strings are set as text, never as markup.
 * @returns {HTMLElement}
 */
export function make(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}
