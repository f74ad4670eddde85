/* Copies of pointers. A trace has one name for each block, so after `q = p` the name q stands for
 * p. If p then gets another block, that block is given a new name, and q keeps the old one. */
#include "trace/pasted/program.h"

#include <stdlib.h>
#include <string.h>

static token *meaning_of(const program *p, const token *name)
{
    const binding *b = scope_find(&p->copies.meanings, name);
    return b ? &p->copies.names.items[b->slot] : NULL;
}

static void set_meaning(program *p, const token *name, const token *meaning)
{
    token *known = meaning_of(p, name);
    if (known) {
        *known = *meaning;
        return;
    }
    scope_bind(&p->copies.meanings, name, (uint32_t)p->copies.names.count);
    VECTOR_PUSH(&p->copies.names, *meaning);
}

bool name_of_block(const program *p, token *name)
{
    const token *meaning = meaning_of(p, name);
    uint32_t line = name->line;
    if (!meaning)
        return true;
    *name = *meaning;
    if (name->kind != TOKEN_WORD)
        return false;
    name->line = line;
    return true;
}

void copy_pointer(program *p, const token *to, const token *from)
{
    token block = *from;
    p->lex->is_pasted = true;
    if (name_of_block(p, &block))
        scope_bind(&p->copies.shared, &block, 0);
    set_meaning(p, to, &block);
}

void lose_pointer(program *p, const token *name)
{
    set_meaning(p, name, &(token){.kind = TOKEN_END, .line = name->line});
}

void name_new_block(program *p, token *name)
{
    token block = *name;
    if (scope_find(&p->copies.shared, name)) {
        /* C keeps names with two underscores for itself, so the program has none such. */
        snprintf(block.text, sizeof block.text, "%.*s__%u",
                 (int)min_size(strcspn(name->text, "[."), 40), name->text, ++p->copies.invented);
        block.hash = word_hash(block.text);
    } else if (!meaning_of(p, name)) {
        return;
    }
    set_meaning(p, name, &block);
    *name = block;
}

void copies_free(pointer_copies *copies)
{
    scope_free(&copies->meanings);
    scope_free(&copies->shared);
    free(copies->names.items);
}
