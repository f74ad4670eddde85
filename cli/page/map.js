/* The heap as rows of chunks, read like lines of text, with the live blocks inside them. */
/* global clearedCanvas, colour, count, hex */
/* exported HeapMap */
"use strict";

const ROW_GAP = 5;
const TALLEST_ROW = 46;
const SHORTEST_ROW = 17;
const PIXELS_PER_BYTE = 1.1;

/**
 * A block's last word may lie in the next chunk's header. Drawn there, it would look like an overlap.
 * @param {Span[]} blocks
 * @param {Span[]} chunks
 * @param {number} word its size in bytes
 */
function tuckIn(blocks, chunks, word) {
    let i = 0;
    for (const block of blocks) {
        while (i < chunks.length && chunks[i].start + chunks[i].size <= block.start)
            i++;
        if (i < chunks.length && block.start + block.size === chunks[i].start + chunks[i].size + word)
            block.to = chunks[i].to;
    }
}

class HeapMap {
    /**
     * @param {HTMLCanvasElement} canvas
     * @param {Axis} axis
     * @param {(block: Span) => string} nameOf
     * @param {number} word the size of the target's pointers
     */
    constructor(canvas, axis, nameOf, word) {
        this.word = word;
        this.canvas = canvas;
        this.axis = axis;
        this.nameOf = nameOf;
        this.zoom = 1;
        this.centre = 0;
        /* The layout of the last drawing. `first` is the place at which its first row starts. */
        this.margin = this.width = this.rows = this.pitch = this.first = 0;
    }

    /** Whether the smallest chunks are still too narrow for a label. */
    canZoomIn() {
        return this.rows * this.width * this.zoom < 2 * this.axis.length;
    }

    layOut() {
        const {clientWidth, clientHeight} = this.canvas;
        this.margin = 10 + 6.7 * hex(this.axis.addressAt(1)).length;
        this.width = Math.max(1, clientWidth - this.margin - 2);
        const wanted = Math.ceil(this.axis.length / this.zoom * PIXELS_PER_BYTE / this.width);
        const [least, most] = [TALLEST_ROW, SHORTEST_ROW].map(row =>
            Math.floor(clientHeight / (row + ROW_GAP)));
        this.rows = Math.max(1, Math.min(most, Math.max(Math.min(least, 2 * wanted - 1), wanted)));
        this.pitch = Math.min(TALLEST_ROW + ROW_GAP, Math.floor(clientHeight / this.rows));
        /* It scrolls by whole rows, so that chunks keep their columns. */
        const allRows = this.rows * this.zoom;
        const firstRow = Math.floor(this.centre * allRows) - (this.rows >> 1);
        this.first = Math.max(0, Math.min(allRows - this.rows, firstRow)) / allRows;
    }

    /**
     * Counted along the rows.
     * @param {number} place
     */
    pixelOf(place) {
        return (place - this.first) * this.zoom * this.rows * this.width;
    }

    /**
     * Calls `draw` for the span's part of each row.
     * @param {Span} span
     * @param {(x: number, y: number, width: number, height: number) => void} draw
     */
    forEachPiece(span, draw) {
        const from = Math.max(0, Math.round(this.pixelOf(span.from)));
        const to = Math.round(Math.max(this.pixelOf(span.to), this.pixelOf(span.from) + 1));
        for (let row = Math.floor(from / this.width); row < this.rows; row++) {
            const left = Math.max(0, from - row * this.width);
            const right = Math.min(this.width, to - row * this.width);
            if (right <= left)
                break;
            draw(Math.round(this.margin + left), 2 + row * this.pitch, Math.ceil(right - left),
                this.pitch - ROW_GAP);
        }
    }

    /**
     * Spans that would only paint a pixel again are passed over, so the cost follows the canvas.
     * @param {CanvasRenderingContext2D} pen
     * @param {Span[]} spans
     */
    fill(pen, spans) {
        const colours = new Map();
        let painted = 0;
        for (const span of spans) {
            const end = Math.round(this.pixelOf(span.to));
            if (end === painted && Math.round(this.pixelOf(span.from)) === end)
                continue;
            painted = end;
            if (!colours.has(span.state))
                colours.set(span.state, colour(span.state));
            let label = true;
            this.forEachPiece(span, (x, y, width, height) => {
                pen.fillStyle = colours.get(span.state);
                pen.fillRect(x, y, width > 3 ? width - 1 : width, height);
                if (label && width > 14 && span.state !== "used")
                    label = !this.label(pen, span, x + width / 2, y + height / 2, width - 4);
            });
        }
    }

    /**
     * Writes as much as fits. Returns whether anything did.
     * @param {CanvasRenderingContext2D} pen
     * @param {Span} span
     * @param {number} x
     * @param {number} y
     * @param {number} room
     */
    label(pen, span, x, y, room) {
        const name = span.state === "live" ? this.nameOf(span) : span.state;
        const size = count(span.size);
        const choices = [[`${name} ${size}`], [span.state === "live" ? name : size]];
        if (this.pitch > 33)
            choices.unshift([name, size]);
        const lines = choices.find(choice => choice.every(line => 6.7 * line.length <= room)) || [];
        pen.fillStyle = span.state === "live" ? "#fff" : "#1b2230";
        lines.forEach((line, i) => pen.fillText(line, x, y + 1 + 13 * (i - (lines.length - 1) / 2)));
        return lines.length > 0;
    }

    /**
     * @param {CanvasRenderingContext2D} pen
     * @param {Span[]} spans
     * @param {string} name of the colour
     */
    outline(pen, spans, name) {
        pen.strokeStyle = colour(name);
        pen.lineWidth = name === "finding" ? 3 : 2;
        for (const span of spans)
            this.forEachPiece(span, (x, y, width, height) =>
                pen.strokeRect(x, y, Math.max(3, width - 1), height));
    }

    /**
     * @param {Moment} moment
     * @param {Span[]} touched
     * @param {Span[]} marked
     */
    draw({number, call, chunks, blocks}, touched, marked) {
        const [focus] = [...marked, ...touched];
        this.centre = focus ? focus.from : this.centre;
        this.layOut();
        const pen = clearedCanvas(this.canvas, this.canvas.clientWidth, this.canvas.clientHeight);
        pen.textAlign = "right";
        for (let row = 0; row < this.rows; row++) {
            const y = 2 + row * this.pitch, height = this.pitch - ROW_GAP;
            pen.fillStyle = "#f8f9fb";
            pen.fillRect(this.margin, y, this.width, height);
            pen.fillStyle = colour("faint");
            pen.fillText(hex(this.axis.addressAt(this.first + row / this.rows / this.zoom)),
                this.margin - 8, y + height / 2);
        }
        pen.textAlign = "center";
        const isFresh = call.walk && call.walk.call === number && call.walk.chunksAreWhole;
        pen.globalAlpha = isFresh ? 1 : 0.55;
        this.fill(pen, chunks);
        pen.globalAlpha = 1;
        tuckIn(blocks, chunks, this.word);
        this.fill(pen, blocks);
        this.outline(pen, touched, "ink");
        this.outline(pen, marked, "finding");
    }

    /**
     * The place on the axis under the pointer, or -1.
     * @param {MouseEvent} event
     */
    placeUnder({offsetX, offsetY}) {
        const row = Math.floor(offsetY / this.pitch), part = (offsetX - this.margin) / this.width;
        return part < 0 || row >= this.rows ? -1 : this.first + (row + part) / this.rows / this.zoom;
    }
}
