/* Addresses as places from 0 to 1. A heap is mostly top, mappings and the gaps between them, so a
 * long stretch in which nothing ever starts or ends is shortened. The axis is the same at every
 * call, so nothing moves as one steps. */
/* exported Axis */
"use strict";

const TRUE_TO_SCALE = 128;

/**
 * The index of the last value that is at most `value`, kept inside the range's intervals.
 * @param {Float64Array} rising
 * @param {number} value
 */
function intervalOf(rising, value) {
    let low = 0, high = rising.length - 1;
    while (high - low > 1) {
        const middle = (low + high) >> 1;
        if (rising[middle] <= value)
            low = middle;
        else
            high = middle;
    }
    return low;
}

/**
 * @param {Float64Array} from
 * @param {Float64Array} to
 * @param {number} value
 */
function interpolate(from, to, value) {
    const i = intervalOf(from, value);
    const part = Math.max(0, Math.min(1, (value - from[i]) / (from[i + 1] - from[i])));
    return to[i] + part * (to[i + 1] - to[i]);
}

class Axis {
    /** @param {Span[]} spans all that will ever be drawn; each is given its place */
    constructor(spans) {
        const ends = new Float64Array(2 * spans.length + 2);
        /* A heap of one tiny block should not look huge. */
        const lowest = spans.length ? spans.reduce((low, {start}) => Math.min(low, start), Infinity) : 0;
        ends.set([lowest, lowest + TRUE_TO_SCALE], 2 * spans.length);
        spans.forEach((span, i) => {
            ends[2 * i] = span.start;
            ends[2 * i + 1] = span.start + Math.max(span.size, 1);
        });
        this.addresses = ends.sort().filter((end, i) => i === 0 || end !== ends[i - 1]);
        let total = 0;
        this.places = this.addresses.map((address, i) => {
            const length = i ? address - this.addresses[i - 1] : 0;
            const excess = Math.min(8, Math.log(length / TRUE_TO_SCALE));
            total += length <= TRUE_TO_SCALE ? length : TRUE_TO_SCALE * (1 + excess);
            return total;
        }).map(place => place / total);
        this.length = total;
        spans.forEach(span => this.place(span));
    }

    /** @param {Span} span */
    place(span) {
        span.from = interpolate(this.addresses, this.places, span.start);
        span.to = interpolate(this.addresses, this.places, span.start + Math.max(span.size, 1));
        return span;
    }

    /**
     * Rounded down to 16 bytes.
     * @param {number} place
     */
    addressAt(place) {
        return Math.floor(Math.round(interpolate(this.places, this.addresses, place)) / 16) * 16;
    }
}
