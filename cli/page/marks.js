/* Which chunks and blocks a call touches, and which a finding is about. */
/* global newSpan, momentAt */
/* exported touchedBy, markedBy */
"use strict";

/**
 * Every match's groups.
 * @param {RegExp} pattern
 * @param {string} text
 */
function groupsOf(pattern, text) {
    return Array.from(text.matchAll(pattern), match => match.slice(1).map(Number));
}

/** @param {string} text */
function addressesIn(text) {
    return groupsOf(/\b(0x[\da-f]+)/g, text).map(([address]) => address);
}

/**
 * The chunk that holds each address, or else the block.
 * @param {Moment} moment
 * @param {number[]} addresses
 */
function spansAt({chunks, blocks}, addresses) {
    /** @type {Set<Span>} */
    const found = new Set();
    for (const address of new Set(addresses)) {
        /** @param {Span} span */
        const holds = span => span.start <= address && address < span.start + (span.size || 1);
        const span = chunks.find(holds) || blocks.find(holds);
        if (span)
            found.add(span);
    }
    return Array.from(found);
}

/**
 * The first is what the call returned, or else was given.
 * @param {Moment} moment
 */
function touchedBy(moment) {
    const {block, source, steps, walk} = moment.call;
    const own = /** @type {Span[]} */ ([block, source].filter(Boolean));
    if (!moment.chunks.length || !walk || walk.call !== moment.number || !walk.chunksAreWhole)
        return own;
    const found = spansAt(moment, [...own.map(span => span.start), ...addressesIn(steps.join(" "))])
        .filter(span => span.state !== "top");
    return found.length ? found : own;
}

/**
 * What the finding's words name. If they name nothing, what its call was at work on.
 * @param {Chronicle} chronicle
 */
function markedBy(chronicle) {
    const {calls, summary: {finding}} = chronicle;
    if (!finding || finding.call >= calls.length)
        return [];
    const moment = momentAt(chronicle, finding.call);
    const extent = /(\d+)(?: bytes|-byte block) at (0x[\da-f]+|0)\b/g;
    const byteValue = /(?:went from 0x\w\w to|is) 0x\w\w\b/g;
    const detail = (finding.words[1] || "").replace(byteValue, "");
    const sized = groupsOf(extent, detail).map(([size, start]) => newSpan(start, size, "", finding.call));
    const bare = addressesIn(detail.replace(extent, ""));
    const onItsPath = addressesIn(moment.call.steps.join(" "));
    /** @param {number} start */
    const point = start => newSpan(start, 1, "", finding.call);
    const choices = [
        [...sized, ...spansAt(moment, bare)],
        bare.map(point),
        [...touchedBy(moment), ...spansAt(moment, onItsPath)],
        onItsPath.map(point),
    ];
    return choices.find(spans => spans.length) || [];
}
