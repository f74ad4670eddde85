/* The page's data, as cli/explain/chronicle.c writes it. Blocks, chunks and places in bins all
 * become spans with a lifetime, so the heap after any call is a filter over them.
 *
 *   ["call", text, result, steps, source, source ended, new block, usable, bytes held]
 *   ["bin", name]                      bins are numbered in this order
 *   ["walk", changes, bins are whole, chunks are whole]        of the heap after the last call
 *   ["summary", Summary]
 *
 * A change is a new fact, [start, size, state] or [start, size, state, bin, depth, chunk before],
 * or else the number of a fact that no longer holds. An address of -1 is none.
 */
/* exported readChronicle, momentAt, newSpan */
"use strict";

/**
 * @typedef {object} Span
 * @property {number} start
 * @property {number} size
 * @property {string} state
 * @property {number} born the first call after which it holds
 * @property {number} died the first after which it does not
 * @property {number} from its start on the axis
 * @property {number} to its end there
 *
 * @typedef {Span & {bin: number, depth: number, before: number}} Binned
 * @typedef {{call: number, words: string[], log: string[]}} Finding
 * @typedef {{target: string, file: string, word: number, at: number, remarks: string[],
 *     finding: ?Finding}} Summary
 * @typedef {{call: number, binsAreWhole: boolean, chunksAreWhole: boolean}} Walk
 *
 * @typedef {object} Call
 * @property {string} text
 * @property {string} result
 * @property {string[]} steps
 * @property {?Span} source
 * @property {?Span} block
 * @property {number} held
 * @property {?Walk} walk the latest by the end of this call
 *
 * @typedef {object} Chronicle
 * @property {Summary} summary
 * @property {Call[]} calls by number; 0 stands for the time before the first
 * @property {Span[]} blocks by address, as are the chunks
 * @property {Span[]} chunks
 * @property {Binned[]} binned
 * @property {string[]} binNames
 *
 * @typedef {{number: number, call: Call, blocks: Span[], chunks: Span[], binned: Binned[]}} Moment
 */

/** In the order of allocfuzz_chunk_state. */
const STATES = ["used", "free", "cached", "top", "overhead"];

/**
 * @param {number} start
 * @param {number} size
 * @param {string} state
 * @param {number} born
 * @returns {Span}
 */
function newSpan(start, size, state, born) {
    return {start, size, state, born, died: Infinity, from: 0, to: 0};
}

/**
 * @param {Chronicle} chronicle
 * @param {Map<number, Span>} latest the last block at each address
 * @param {[string, string, string, string[], number, number, number, number, number]} record
 */
function addCall({calls, blocks}, latest, record) {
    const [, text, result, steps, given, sourceEnded, start, usable, held] = record;
    const source = latest.get(given) || null;
    if (source && sourceEnded)
        source.died = calls.length;
    const block = start < 0 ? null : newSpan(start, usable, "live", calls.length);
    if (block) {
        blocks.push(block);
        latest.set(start, block);
    }
    calls.push({text, result, steps, source, block, held, walk: calls[calls.length - 1].walk});
}

/**
 * @param {Chronicle} chronicle
 * @param {Span[]} facts
 * @param {[string, (number[] | number | null)[], number, number]} record
 */
function addWalk({calls, chunks, binned}, facts, [, changes, binsAreWhole, chunksAreWhole]) {
    const call = calls.length - 1;
    calls[call].walk = {call, binsAreWhole: binsAreWhole > 0, chunksAreWhole: chunksAreWhole > 0};
    for (const change of changes) {
        if (typeof change === "number") {
            facts[change].died = call;
        } else if (change) {
            const [start, size, state, bin, depth, before] = change;
            const span = newSpan(start, size, STATES[state] || "overhead", call);
            facts.push(span);
            if (change.length > 3)
                binned.push(Object.assign(span, {bin, depth, before}));
            else
                chunks.push(span);
        }
    }
}

/** @param {string} json */
function readChronicle(json) {
    const records = JSON.parse(json);
    /** @type {Chronicle} */
    const chronicle = {
        summary: records.pop()[1],
        calls: [{text: "before the first call", result: "", steps: [], source: null, block: null,
            held: 0, walk: null}],
        blocks: [], chunks: [], binned: [], binNames: [],
    };
    /** @type {Span[]} */
    const facts = [];
    const latest = new Map();
    for (const record of records) {
        if (record[0] === "call")
            addCall(chronicle, latest, record);
        else if (record[0] === "walk")
            addWalk(chronicle, facts, record);
        else
            chronicle.binNames.push(record[1]);
    }
    for (const spans of [chronicle.blocks, chronicle.chunks])
        spans.sort((a, b) => a.start - b.start);
    return chronicle;
}

/**
 * @param {Chronicle} chronicle
 * @param {number} number
 * @returns {Moment}
 */
function momentAt({calls, blocks, chunks, binned}, number) {
    /** @param {Span} span */
    const holds = span => span.born <= number && number < span.died;
    return {number, call: calls[number], blocks: blocks.filter(holds),
        chunks: chunks.filter(holds), binned: binned.filter(holds)};
}
