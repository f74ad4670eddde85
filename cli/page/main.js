/* Ties the views to the controls. */
/* global Axis, HeapMap, Timeline, binRows, byId, callRows, count, element, hex, liveBlockRows,
          markedBy, momentAt, readChronicle, touchedBy */
"use strict";

const chronicle = readChronicle(byId("data").textContent || "");
const {summary, calls} = chronicle;
const lastCall = calls.length - 1;
const findingMarks = markedBy(chronicle);
const axis = new Axis([...chronicle.blocks, ...chronicle.chunks, ...findingMarks]);
const heapMap = new HeapMap(/** @type {HTMLCanvasElement} */ (byId("map")), axis, nameOf,
    chronicle.summary.word);
const timeline = new Timeline(/** @type {HTMLCanvasElement} */ (byId("timeline")), chronicle,
    findingMarks);
const slider = /** @type {HTMLInputElement} */ (byId("slider"));
const numberField = /** @type {HTMLInputElement} */ (byId("number"));
let shown = momentAt(chronicle, 0);

/** @param {Span} block */
function nameOf(block) {
    const match = /(\S+) = |&([^,]+),/.exec(calls[block.born].text);
    return match ? match[1] || match[2] : "";
}

/**
 * @param {HTMLElement} list
 * @param {string} selector
 */
function scrollToMiddle(list, selector) {
    const found = list.querySelector(selector) || list;
    const outer = list.getBoundingClientRect(), inner = found.getBoundingClientRect();
    list.scrollTop += inner.top - outer.top - Math.max(0, outer.height - inner.height) / 2;
}

function showTotals() {
    const bytes = shown.blocks.reduce((sum, block) => sum + block.size, 0);
    byId("totals").replaceChildren(
        element("b", "", count(shown.blocks.length)), ` live block${shown.blocks.length === 1 ? "" : "s"}`,
        element("b", "", count(bytes)), " usable bytes",
        ...(shown.call.held ? [element("b", "", count(shown.call.held)), " bytes from the system"] : []));
}

/**
 * @param {Span[]} touched
 * @param {Span[]} marked
 */
function showBins(touched, marked) {
    /** @type {(spans: Span[], span: Span) => boolean} */
    const meets = (spans, {start, size}) => spans.some(other =>
        start === other.start ||
        (start < other.start && other.start < start + size - 2 * chronicle.summary.word));
    /** @type {Emphasis} */
    const emphasis = span => meets(marked, span) ? "marked" : meets(touched, span) ? "touched" : "";
    const hasBins = chronicle.binNames.length > 0;
    byId("bins-title").textContent = hasBins ? "Bins" : "Live blocks";
    byId("bins").replaceChildren(...(hasBins ? binRows(chronicle.binNames, shown.binned, emphasis) :
        liveBlockRows(shown.blocks, nameOf, emphasis)));
    const path = `${shown.call.steps.join(" ")} `.replace(/[,;]/g, " ");
    for (const name of byId("bins").querySelectorAll(".bin-name"))
        name.classList.toggle("named", path.includes(` ${name.getAttribute("title")} `));
    const chosen = [".marked", ".touched", ".named"].find(found => byId("bins").querySelector(found));
    if (chosen)
        scrollToMiddle(byId("bins"), chosen);
}

function showAge() {
    const {number, call: {walk}} = shown;
    const age = walk && walk.call < number ? `as after call ${count(walk.call)}` : "";
    byId("map-note").textContent = age ? `chunks ${age}; live blocks are exact` :
        walk && !walk.chunksAreWhole ? "too corrupt to walk: chunks as they last were" : "";
    byId("bins-note").textContent = age ||
        (walk && !walk.binsAreWhole ? "a broken link ended the walk, so some are missing" : "");
}

/** @param {number} wanted */
function goTo(wanted) {
    const number = Math.max(0, Math.min(lastCall, Math.floor(wanted) || 0));
    shown = momentAt(chronicle, number);
    slider.value = numberField.value = String(number);
    const touched = touchedBy(shown);
    const marked = summary.finding && summary.finding.call === number ? findingMarks : [];
    byId("calls").replaceChildren(...callRows(chronicle, number, goTo));
    showTotals();
    showAge();
    showBins(touched, marked);
    scrollToMiddle(byId("calls"), ".current");
    heapMap.draw(shown, touched, marked);
    timeline.draw(shown);
    byId("zoom-in").toggleAttribute("disabled", !heapMap.canZoomIn());
    byId("zoom-out").toggleAttribute("disabled", heapMap.zoom === 1);
    showPointed(-1);
}

/** @param {number} factor */
function zoom(factor) {
    if (factor < 1 || heapMap.canZoomIn())
        heapMap.zoom = Math.max(1, heapMap.zoom * factor);
    goTo(shown.number);
}

/**
 * Returns the live block there, if any.
 * @param {number} place on the axis
 */
function showPointed(place) {
    /** @param {Span} span */
    const isThere = span => span.from <= place && place < span.to;
    const chunk = shown.chunks.find(isThere), block = shown.blocks.find(isThere);
    const bin = chunk && shown.binned.find(({start}) => start === chunk.start);
    byId("pointed").textContent = [
        chunk && `${chunk.state} chunk of ${count(chunk.size)} bytes at ${hex(chunk.start)}`,
        bin && bin.state !== "top" && `in ${chronicle.binNames[bin.bin]}`,
        block && `${count(block.size)} usable bytes at ${hex(block.start)}`,
        block && `from call ${count(block.born)}: ${calls[block.born].text}`,
    ].filter(Boolean).join(" · ") ||
        "Long stretches are shortened. Point at a chunk to read it; click a block to go to its call.";
    return block;
}

function showSummary() {
    const {target, file, finding, remarks} = summary;
    document.title = `${file} on ${target}`;
    byId("target").textContent = target;
    byId("file").textContent = file;
    byId("length").textContent = count(lastCall);
    byId("calls").style.setProperty("--digits", `${Math.max(2, String(lastCall).length)}ch`);
    slider.max = numberField.max = String(lastCall);

    const isSpaced = calls.some(({walk}, number) => walk && walk.call < number && number < lastCall);
    const spacing = "The heap is large, so its chunks and bins were walked only every few calls. " +
        "Paths and live blocks are exact at each; allocfuzz explain --at N makes all exact around call N.";
    byId("remarks").textContent = [...remarks, isSpaced ? spacing : ""].join(" ");
    byId("remarks").hidden = !remarks.length && !isSpaced;

    const states = new Set(chronicle.chunks.map(chunk => chunk.state));
    const legend = [["live", "live block"], ["used", "header, slack"], ["free", "free"],
        ["cached", "cached"], ["top", "top"], ["overhead", "overhead"], ["touched", "this call"],
        ["marked", "finding"]];
    states.add("live").add("touched").add(finding ? "marked" : "");
    byId("legend").append(...legend.filter(([state]) => states.has(state))
        .map(([state, words]) => element("span", state, words)));
    if (!finding)
        return;
    byId("finding").hidden = false;
    byId("finding-words").append(...finding.words.map(line => element("div", "", line)));
    byId("log").hidden = !finding.log.length;
    byId("log-text").textContent = finding.log.join("\n");
}

function goToFinding() {
    goTo(summary.finding ? summary.finding.call : shown.number);
}

/** @param {KeyboardEvent} event */
function obeyKey(event) {
    /** @type {(distance: number) => () => void} */
    const move = distance => () => goTo(shown.number + distance * (event.shiftKey ? 10 : 1));
    const action = new Map([
        ["ArrowLeft", move(-1)], ["ArrowUp", move(-1)], ["ArrowRight", move(1)], ["ArrowDown", move(1)],
        ["PageUp", move(-100)], ["PageDown", move(100)],
        ["Home", move(-Infinity)], ["End", move(Infinity)], ["f", goToFinding], ["F", goToFinding],
        ["+", () => zoom(2)], ["=", () => zoom(2)], ["-", () => zoom(0.5)],
    ]).get(event.key);
    if (!action || event.target === numberField || event.ctrlKey || event.altKey || event.metaKey)
        return;
    event.preventDefault();
    action();
}

function listen() {
    addEventListener("keydown", obeyKey);
    addEventListener("resize", () => goTo(shown.number));
    byId("log").addEventListener("toggle", () => goTo(shown.number));
    slider.addEventListener("input", () => goTo(slider.valueAsNumber));
    numberField.addEventListener("change", () => goTo(numberField.valueAsNumber));
    byId("back").addEventListener("click", () => goTo(shown.number - 1));
    byId("forward").addEventListener("click", () => goTo(shown.number + 1));
    byId("to-finding").addEventListener("click", goToFinding);
    byId("zoom-in").addEventListener("click", () => zoom(2));
    byId("zoom-out").addEventListener("click", () => zoom(0.5));
    heapMap.canvas.addEventListener("mousemove", event => showPointed(heapMap.placeUnder(event)));
    heapMap.canvas.addEventListener("mouseleave", () => showPointed(-1));
    heapMap.canvas.addEventListener("click", event => {
        const block = showPointed(heapMap.placeUnder(event));
        if (block)
            goTo(block.born);
    });
    for (const type of /** @type {const} */ (["mousedown", "mousemove"]))
        timeline.canvas.addEventListener(type, event => {
            if (event.buttons === 1)
                goTo(timeline.callUnder(event));
        });
}

showSummary();
listen();
goTo(summary.at);
