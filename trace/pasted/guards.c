/* An if that only a run could decide, and yet holds calls. Two forms are common and safe to read:
 * a free that is guarded by a test of its own pointer, and the frees before a program gives up. */
#include "trace/pasted/program.h"

#include <string.h>

static bool is_free_at(span s, size_t i)
{
    const token *t = token_at(s, i);
    return is_call_at(s, i) && (is_key(t, KEY_DELETE) ||
                                (t->class == WORD_FUNCTION && CALL_ROWS[t->value].verb == GIVE));
}

static bool only_frees(program *p, span s)
{
    const token *effect = first_effect(p, s);
    bool has_free = effect;
    for (size_t i; effect; effect = first_effect(p, span_from(s, i + 1)))
        if (!is_free_at(s, i = (size_t)(effect - s.items)))
            return false;
    return has_free;
}

/* The `p` of `p`, `p != NULL` and `NULL != p`; or nothing. */
static span pointer_tested_by(span condition)
{
    size_t mark = find_mark(condition, 0, TOKEN_UNEQUAL);
    span pointer = condition;
    if (mark == 1 && condition.items->class == WORD_NULL)
        pointer = span_from(condition, 2);
    else if (mark + 2 == condition.count && token_at(condition, mark + 1)->class == WORD_NULL)
        pointer = span_between(condition, 0, mark);
    bool is_one = is_name(token_at(pointer, 0)) && after_designator(pointer, 0) == pointer.count;
    return is_one ? pointer : (span){0};
}

static bool same_token(const token *a, const token *b)
{
    return a->kind == b->kind && (a->kind == TOKEN_WORD     ? strcmp(a->text, b->text) == 0
                                  : a->kind == TOKEN_NUMBER ? a->value == b->value
                                                            : true);
}

/* The first name after the function is its block, since a cast has none. */
static bool frees_pointer_at(span s, size_t i, span pointer)
{
    size_t name = i + 1;
    while (name < s.count && !is_name(&s.items[name]))
        name++;
    bool is_same = name < s.count && after_designator(s, name) == name + pointer.count;
    for (size_t k = 0; is_same && k < pointer.count; k++)
        is_same = same_token(&s.items[name + k], &pointer.items[k]);
    return is_same;
}

static bool is_jump(const token *t)
{
    return is_key(t, KEY_RETURN) || is_key(t, KEY_EXIT) || is_key(t, KEY_BREAK) ||
           is_key(t, KEY_CONTINUE);
}

bool is_guarded_free(program *p, span condition, span branch)
{
    span pointer = pointer_tested_by(condition);
    if (!pointer.count || !only_frees(p, branch))
        return false;
    for (size_t i = 0; i < branch.count; i++)
        if (is_jump(&branch.items[i]) ||
            (is_call_at(branch, i) && !frees_pointer_at(branch, i, pointer)))
            return false;
    return true;
}

bool frees_and_gives_up(program *p, span branch)
{
    span inside = kind_at(branch, 0) == '{' ? inside_brackets(branch, 0) : (span){0};
    bool gives_up = false;
    for (size_t i = 0; i < inside.count; i++) {
        const token *t = &inside.items[i];
        if (is_key(t, KEY_IF) || is_key(t, KEY_FOR) || is_key(t, KEY_WHILE))
            return false;
        gives_up |= (is_key(t, KEY_RETURN) || is_key(t, KEY_EXIT)) && !ends_with_success(inside, i);
    }
    return gives_up && only_frees(p, inside);
}
