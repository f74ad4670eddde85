#include "trace/pasted/fence.h"

#include "base/bits.h"
#include "trace/pasted/own_names.h"

#include <string.h>

enum {
    SAMPLE = 64 * KIB,
    SHORTEST_FENCE = 3,
};

static const char *after_blanks(const char *text)
{
    return text + strspn(text, " ");
}

/* 0 if the line is no fence. */
static size_t fence_length(const char *text)
{
    size_t length = strspn(text, *text == '~' ? "~" : "`");
    return length >= SHORTEST_FENCE && !strchr(text + length, '`') ? length : 0;
}

static bool is_tag_of_code(const char *tag)
{
    static const char *const tags[] = {"c", "cpp", "c++", "cc", "cxx", "trace"};
    size_t length = strcspn(tag, " ");
    for (size_t i = 0; i < COUNT_OF(tags); i++)
        if (length == strlen(tags[i]) && strncasecmp(tag, tags[i], length) == 0)
            return true;
    return false;
}

/* Prose has paths with a star after the slash, which open no comment. */
static bool ends_in_comment(const char *text, bool in_comment)
{
    for (const char *c = text; *c; c++) {
        if (!in_comment && (*c == '#' || (c[0] == '/' && c[1] == '/')))
            break;
        if (in_comment ? c[0] == '*' && c[1] == '/'
                       : c[0] == '/' && c[1] == '*' && (c == text || !is_word_character(c[-1]))) {
            in_comment = !in_comment;
            c++;
        }
    }
    return in_comment;
}

/* A trace's comments may quote a fence. */
static bool has_fence(input *in)
{
    input_fill(in, SAMPLE);
    size_t size = min_size(input_at_hand(in), SAMPLE);
    if (!memchr(in->next, '`', size) && !memchr(in->next, '~', size))
        return false;
    input sample = input_from_memory("", in->next, size);
    line_source lines;
    lines_open(&lines, &sample);
    bool found = false, in_comment = false;
    while (!found && lines_next(&lines) == LINE_READ) {
        found = !in_comment && fence_length(after_blanks(lines.text.items));
        in_comment = ends_in_comment(lines.text.items, in_comment);
    }
    lines_close(&lines);
    return found;
}

/* Whether a line is a statement with a call, and not output, a backtrace or a sentence. */
static bool is_line_of_calls(const char *text, const own_names *own)
{
    const char *comment = strstr(text, " /");
    size_t length = comment && (comment[2] == '/' || comment[2] == '*') ? (size_t)(comment - text)
                                                                        : strlen(text);
    while (length && text[length - 1] == ' ')
        length--;
    if (!length || strchr("#/>`", *text) || !strchr(";)}", text[length - 1]))
        return false;
    bool is_c = text[length - 1] != ')';
    for (const char *c = text; c < text + length; c++) {
        char word[MAX_NAME_LENGTH + 1];
        size_t size = 0;
        bool may_start_call =
            is_c || c == text || *text == '@' || (c > text + 1 && (c[-1] == '=' || c[-2] == '='));
        while (size < MAX_NAME_LENGTH && is_word_character(*c))
            word[size++] = *c++;
        word[size] = 0;
        if (is_c && (strcmp(word, "new") == 0 || strcmp(word, "delete") == 0))
            return true;
        if (size && may_start_call && *after_blanks(c) == '(' &&
            (kind_named(word) != OP_KINDS || kind_of_own_name(own, word) != OP_KINDS))
            return true;
    }
    return false;
}

/* The block with calls is the one to read. Failing that, the first of C, or else the first. */
typedef enum {
    NO_BLOCK,
    OTHER_LANGUAGE,
    UNTAGGED,
    TAGGED,
    HAS_CALLS,
} block_rank;

fenced_code find_fenced_code(input *in, own_names own)
{
    fenced_code code = {0};
    if (!has_fence(in))
        return code;
    input_fill(in, SIZE_MAX);
    input page = input_from_memory("", in->next, input_at_hand(in));
    line_source lines;
    lines_open(&lines, &page);
    block_rank best = NO_BLOCK, rank = NO_BLOCK;
    uint32_t opening = 0;
    size_t open_length = 0;
    while (lines_next(&lines) == LINE_READ) {
        const char *text = after_blanks(lines.text.items);
        size_t length = fence_length(text);
        if (length && !rank) {
            const char *tag = after_blanks(text + length);
            rank = !*tag ? UNTAGGED : is_tag_of_code(tag) ? TAGGED : OTHER_LANGUAGE;
            opening = lines.number;
            open_length = length;
        } else if (rank && length >= open_length) {
            code.closing = code.opening == opening ? lines.number : code.closing;
            rank = NO_BLOCK;
        } else if (rank != HAS_CALLS && rank != OTHER_LANGUAGE && is_line_of_calls(text, &own)) {
            if (!code.rival && (!rank || best == HAS_CALLS))
                code.rival = lines.number;
            rank = rank ? HAS_CALLS : NO_BLOCK;
        }
        if (rank > best) {
            best = rank;
            code.opening = opening;
            code.closing = UINT32_MAX;
        }
    }
    lines_close(&lines);
    return code;
}

bool keep_to_fence(lexer *lex, fenced_code code)
{
    if (!code.opening)
        return true;
    lex->is_pasted = true;
    lex->first_line = code.opening + 1;
    lex->final_line = code.closing - 1;
    return !code.rival ||
           lexer_fail(
               lex, code.rival,
               "there are calls both here and in the fence of line %u; keep one piece of code",
               code.opening);
}
