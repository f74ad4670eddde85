/* Small helpers over the document. Text only ever enters it as text nodes. */
/* exported byId, element, hex, count, colour, clearedCanvas */
"use strict";

const STYLE = getComputedStyle(document.documentElement);
const CANVAS_FONT = `11px ${STYLE.getPropertyValue("--mono")}`;

/** @param {string} id */
function byId(id) {
    return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * @param {string} tag
 * @param {string} classes
 * @param {...(Node | string)} children
 */
function element(tag, classes, ...children) {
    const made = document.createElement(tag);
    made.className = classes;
    made.append(...children);
    return made;
}

/** @param {number} address */
function hex(address) {
    return `0x${address.toString(16)}`;
}

/** @param {number} number */
function count(number) {
    return number.toLocaleString("en");
}

/** @param {string} name of a variable in page.css */
function colour(name) {
    return STYLE.getPropertyValue(`--${name}`).trim();
}

/**
 * Makes a canvas blank and as sharp as the screen, to be drawn on in CSS pixels.
 * @param {HTMLCanvasElement} canvas
 * @param {number} width
 * @param {number} height
 */
function clearedCanvas(canvas, width, height) {
    canvas.width = Math.max(1, Math.round(width * devicePixelRatio));
    canvas.height = Math.max(1, Math.round(height * devicePixelRatio));
    const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = CANVAS_FONT;
    pen.textBaseline = "middle";
    return pen;
}
