/* Each bin as its list, ring or trie. Of a long one it shows the ends and what the call touched. */
/* global count, element, hex */
/* exported binRows, liveBlockRows */
"use strict";

const MOST_BINS = 160;
const MOST_NODES = 48;
const MOST_BLOCKS = 150;

/** @typedef {(span: Span) => string} Emphasis the class of a touched or a marked chunk, or "" */

/**
 * @param {Span} span
 * @param {Emphasis} emphasis
 * @param {string} name
 */
function chip(span, emphasis, name = "") {
    return element("span", `chip ${span.state} ${emphasis(span)}`,
        `${hex(span.start)}\n${name}${count(span.size)}`);
}

/**
 * Each fact names the chunk before it. A list that loops ends with the chunk that comes again.
 * @param {Binned[]} facts
 */
function inOrder(facts) {
    const after = new Map(facts.map(fact => [fact.before, fact]));
    const ordered = [];
    for (let fact = after.get(-1); fact && ordered.length < facts.length; fact = after.get(fact.start))
        ordered.push(fact);
    return ordered;
}

/**
 * @param {Span[]} chunks
 * @param {Emphasis} emphasis
 * @param {string} link
 * @param {number} head how many of the first are always shown
 */
function chain(chunks, emphasis, link, head) {
    const row = element("div", "chain");
    let skipped = 0;
    chunks.forEach((chunk, i) => {
        const isEnd = i < head || i === chunks.length - 1 || chunks.length <= 2 * head + 1;
        if (!isEnd && !(row.childElementCount < 60 && emphasis(chunk))) {
            skipped++;
            return;
        }
        if (i)
            row.append(element("span", "link", skipped ? `${link} ${count(skipped)} more ${link}` : link));
        skipped = 0;
        row.append(chip(chunk, emphasis));
    });
    return row;
}

/**
 * The chunks come in preorder, each node followed by the rest of its size's ring.
 * @param {Binned[]} chunks
 * @param {Emphasis} emphasis
 */
function trie(chunks, emphasis) {
    /** @typedef {{ring: Binned[], children: Branch[], weight: number, matters: boolean}} Branch */
    /** @type {Branch[]} */
    const path = [{ring: [], children: [], weight: 0, matters: true}];
    let nodes = 0;
    chunks.forEach((chunk, i) => {
        if (i === 0 || chunk.depth !== chunks[i - 1].depth || chunk.size !== chunks[i - 1].size) {
            const branch = {ring: [], children: [], weight: 0, matters: false};
            path.length = Math.max(1, Math.min(path.length, chunk.depth));
            path[path.length - 1].children.push(branch);
            path.push(branch);
            nodes++;
        }
        path[path.length - 1].ring.push(chunk);
        const matters = emphasis(chunk) !== "";
        for (const branch of path) {
            branch.weight++;
            branch.matters = branch.matters || matters;
        }
    });
    /** @type {(branch: Branch) => HTMLElement} */
    const draw = ({ring, children, weight, matters}) => {
        if (nodes > MOST_NODES && ring[0].depth > 3 && !matters)
            return element("div", "node link", `${count(weight)} more`);
        const node = element("div", "node", chain(ring, emphasis, "⇄", 1));
        if (children.length)
            node.append(element("div", "children", ...children.map(draw)));
        return node;
    };
    return element("div", "trie", ...path[0].children.map(draw));
}

/**
 * @param {string} name
 * @param {Binned[]} chunks
 * @param {Emphasis} emphasis
 */
function binRow(name, chunks, emphasis) {
    const [first] = chunks;
    const isAlone = first.state === "top" || name.startsWith("victim");
    const shape = first.depth ? "trie" : first.state === "cached" ? "list" : "ring";
    const body = shape === "trie" ? trie(chunks, emphasis) :
        chain(chunks, emphasis, shape === "list" ? "→" : "⇄", 3);
    const last = chunks[chunks.length - 1];
    if (chunks.some(chunk => chunk !== last && chunk.start === last.start))
        body.append(element("span", "note", "again: it loops"));
    else if (shape === "ring" && !isAlone)
        body.append(element("span", "link", "⇄ head"));
    const [own, owner] = name.split(/ (?=of |at )/);
    const label = element("div", "bin-name", own);
    label.title = name;
    if (owner)
        label.append(element("span", "hint", owner));
    if (!isAlone)
        label.append(element("span", "hint", `${shape} of ${count(chunks.length)}`));
    return element("div", "bin", label, body);
}

const BY_NAME = new Intl.Collator("en", {numeric: true});
const KINDS_IN_ORDER = ["tcache", "fast", "unsorted", "victim", "small", "large", "tree", "thread"];

/**
 * @param {string[]} names
 * @param {Binned[]} binned
 * @param {Emphasis} emphasis
 */
function binRows(names, binned, emphasis) {
    /** @type {Map<number, Binned[]>} */
    const bins = new Map();
    for (const fact of binned) {
        const facts = bins.get(fact.bin) || [];
        facts.push(fact);
        bins.set(fact.bin, facts);
    }
    /** @param {number} bin */
    const rank = bin => (KINDS_IN_ORDER.indexOf(names[bin].split(" ")[0]) + 1) || Infinity;
    const shown = Array.from(bins)
        .sort(([a], [b]) => rank(a) - rank(b) || BY_NAME.compare(names[a], names[b]))
        .filter(([, facts], i) => i < MOST_BINS || facts.some(emphasis));
    const rows = shown.map(([bin, facts]) => binRow(names[bin], inOrder(facts), emphasis));
    if (shown.length < bins.size)
        rows.push(element("p", "hint", `and ${count(bins.size - shown.length)} more bins`));
    return rows.length ? rows : [element("p", "hint", "All are empty.")];
}

/**
 * For an allocator that does not show its bins: the blocks around the one that matters.
 * @param {Span[]} blocks
 * @param {(block: Span) => string} nameOf
 * @param {Emphasis} emphasis
 */
function liveBlockRows(blocks, nameOf, emphasis) {
    const first = Math.max(0, Math.min(blocks.findIndex(emphasis) - MOST_BLOCKS / 2,
        blocks.length - MOST_BLOCKS));
    const shown = blocks.slice(first, first + MOST_BLOCKS);
    return [
        element("div", "chain", ...shown.map(block => chip(block, emphasis, `${nameOf(block)} · `))),
        element("p", "hint", !blocks.length ? "None." :
            shown.length < blocks.length ? `and ${count(blocks.length - shown.length)} more` : ""),
    ];
}
