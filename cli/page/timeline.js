/* Address against time. The blocks are drawn once for each size of the window, and copied. */
/* global Axis, clearedCanvas, colour, count, hex */
/* exported Timeline */
"use strict";

const TIME_LABELS = 18;
const ADDRESS_LABELS = 4;

class Timeline {
    /**
     * @param {HTMLCanvasElement} canvas
     * @param {Chronicle} chronicle
     * @param {Span[]} marked
     */
    constructor(canvas, chronicle, marked) {
        this.canvas = canvas;
        this.end = chronicle.calls.length;
        this.finding = chronicle.summary.finding;
        /* Copies, on an axis of their own that spares no room for the top. */
        this.blocks = chronicle.blocks.map(block => Object.assign({}, block));
        this.marked = marked.map(span => Object.assign({}, span));
        this.axis = new Axis([...this.blocks, ...this.marked]);
        this.backdrop = document.createElement("canvas");
        this.margin = 10 + 6.7 * hex(this.axis.addressAt(1)).length;
        this.width = this.height = 0;
    }

    /** @param {number} call */
    xOf(call) {
        return this.margin + Math.min(1, call / this.end) * (this.width - this.margin);
    }

    /** @param {number} place */
    yOf(place) {
        return 6 + (1 - place) * (this.height - TIME_LABELS - 6);
    }

    /**
     * @param {Span} span
     * @returns {[number, number, number, number]}
     */
    barOf({born, died, from, to}) {
        const width = this.xOf(died) - this.xOf(born), height = this.yOf(from) - this.yOf(to);
        return [this.xOf(born), this.yOf(to), Math.max(0.6, width > 6 ? width - 1 : width),
            Math.max(0.4, height > 3 ? height - 1 : height)];
    }

    drawBackdrop() {
        const pen = clearedCanvas(this.backdrop, this.width, this.height);
        pen.textAlign = "right";
        for (let i = 0; i <= ADDRESS_LABELS; i++) {
            const y = Math.round(this.yOf(i / ADDRESS_LABELS));
            pen.fillStyle = colour("line");
            pen.fillRect(this.margin - 3, y, this.width, 1);
            pen.fillStyle = colour("faint");
            pen.fillText(hex(this.axis.addressAt(i / ADDRESS_LABELS)), this.margin - 8, y);
        }
        pen.fillText(`call ${count(this.end - 1)}`, this.width, this.height - 7);
        pen.textAlign = "left";
        pen.fillText("0", this.margin, this.height - 7);
        /* Shades of one colour tell neighbours apart. */
        const shades = [colour("live"), "#6b9be0", "#2b589f"];
        for (const block of this.blocks) {
            pen.fillStyle = shades[block.born % shades.length];
            pen.fillRect(...this.barOf(block));
        }
    }

    /** @param {Moment} moment */
    draw({number, call}) {
        const {clientWidth, clientHeight} = this.canvas;
        if (clientWidth !== this.width || clientHeight !== this.height) {
            this.width = clientWidth;
            this.height = clientHeight;
            this.drawBackdrop();
        }
        const pen = clearedCanvas(this.canvas, this.width, this.height);
        const now = this.xOf(number + 0.5), bottom = this.yOf(0);
        pen.drawImage(this.backdrop, 0, 0, this.width, this.height);
        pen.fillStyle = "rgba(255, 255, 255, 0.6)";
        pen.fillRect(now, 0, this.width, bottom + 1);
        pen.fillStyle = pen.strokeStyle = colour("ink");
        pen.fillRect(now - 0.75, 0, 1.5, bottom + 3);
        const own = call.block || call.source;
        pen.lineWidth = 1.5;
        if (own)
            pen.strokeRect(...this.barOf(this.axis.place(Object.assign({}, own))));
        if (!this.finding)
            return;
        pen.fillStyle = pen.strokeStyle = colour("finding");
        pen.fillRect(this.xOf(this.finding.call + 0.5) - 1, 0, 2, bottom + 3);
        pen.lineWidth = 2.5;
        for (const span of this.marked)
            pen.strokeRect(...this.barOf(span));
    }

    /** @param {MouseEvent} event */
    callUnder({offsetX}) {
        return Math.floor((offsetX - this.margin) / (this.width - this.margin) * this.end);
    }
}
