/* The calls around the current one, which is opened to show its path. */
/* global element */
/* exported callRows */
"use strict";

const CALLS_AROUND = 40;

/**
 * @param {Chronicle} chronicle
 * @param {number} current
 * @param {(number: number) => void} goTo
 */
function callRows({calls, summary: {finding}}, current, goTo) {
    const first = Math.max(Math.min(current, 1), current - CALLS_AROUND);
    return calls.slice(first, current + CALLS_AROUND).map(({text, result, steps}, i) => {
        const number = first + i;
        const row = element("div", "call",
            element("span", "index", String(number)), element("span", "text", text));
        row.classList.toggle("later", number > current);
        row.classList.toggle("failing", finding !== null && finding.call === number);
        if (number !== current) {
            row.append(element("span", "result", (/^(0x\w+|NULL)/.exec(result) || [""])[0]));
            row.addEventListener("click", () => goTo(number));
            return row;
        }
        row.classList.add("current");
        if (result)
            row.append(element("span", "result", `→ ${result}`));
        if (steps.length)
            row.append(element("ol", "path", ...steps.map(step => element("li", "", step))));
        return row;
    });
}
