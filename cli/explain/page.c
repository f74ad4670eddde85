#include "cli/explain/page.h"

#include "base/embed.h"

#include <string.h>

EMBED(page_html, "cli/page/page.html");
EMBED(page_css, "cli/page/page.css");
EMBED(elements_js, "cli/page/elements.js");
EMBED(chronicle_js, "cli/page/chronicle.js");
EMBED(axis_js, "cli/page/axis.js");
EMBED(marks_js, "cli/page/marks.js");
EMBED(map_js, "cli/page/map.js");
EMBED(timeline_js, "cli/page/timeline.js");
EMBED(bins_js, "cli/page/bins.js");
EMBED(calls_js, "cli/page/calls.js");
EMBED(main_js, "cli/page/main.js");

/* Copies the template up to a gap, and returns what follows that. */
static const char *copy_until(FILE *out, const char *html, const char *gap)
{
    const char *place = strstr(html, gap);
    fwrite(html, 1, (size_t)(place - html), out);
    return place + strlen(gap);
}

bool fits_on_a_page(const story *s, failure *why)
{
    return s->trace_file.length <= MOST_CALLS_ON_A_PAGE ||
           fail(why,
                "%s: a page holds at most %d calls, and this has %zu; shrink it, or read the text",
                s->trace_file.path, MOST_CALLS_ON_A_PAGE, (size_t)s->trace_file.length);
}

bool write_page(story *s, size_t at, output *page, failure *why)
{
    const char *const scripts[] = {elements_js, chronicle_js, axis_js,  marks_js, map_js,
                                   timeline_js, bins_js,      calls_js, main_js};
    FILE *out = page->stream;
    const char *rest = copy_until(out, page_html, "/* STYLE */");
    fputs(page_css, out);
    rest = copy_until(out, rest, "/* DATA */");
    fflush(out);
    if (!write_chronicle(s, at, out, why)) {
        output_discard(page);
        return false;
    }
    rest = copy_until(out, rest, "/* SCRIPTS */");
    for (size_t i = 0; i < COUNT_OF(scripts); i++)
        fputs(scripts[i], out);
    fputs(rest, out);
    return output_commit(page, REPLACE_EXISTING, why);
}

bool write_finding_page(const run_settings *settings, const char *trace_path, const finding *known,
                        const char *page_path, failure *why)
{
    story s;
    output page;
    bool ok = story_open(&s, settings, trace_path, why) && fits_on_a_page(&s, why);
    s.seconds = 0.4 * (double)SECONDS_FOR_A_PAGE; /* for each run, leaving some for the files */
    s.runner.settings.attempts = 0;
    s.found = known;
    if (known)
        s.finding = *known;
    ok = ok && (known || story_judge(&s, why)) && output_open(&page, page_path, why) &&
         write_page(&s, story_climax(&s), &page, why);
    story_close(&s);
    return ok;
}
