#include "trace/pasted/variables.h"

#include <stdlib.h>
#include <string.h>

static variable *find(variable_table *table, const token *name, size_t hidden_end)
{
    if (name->kind != TOKEN_WORD)
        return NULL;
    for (size_t n = table->buckets[name->hash % VARIABLE_BUCKETS]; n;) {
        variable *v = &table->all.items[n - 1];
        if (v->name.hash == name->hash && strcmp(v->name.text, name->text) == 0 &&
            (n <= table->hidden_from || n > hidden_end))
            return v;
        n = v->next;
    }
    return NULL;
}

variable *variable_find(variable_table *table, const token *name)
{
    return find(table, name, table->hidden_end);
}

variable *variable_find_any(variable_table *table, const token *name)
{
    return find(table, name, 0);
}

variable *variable_declare(variable_table *table, const token *name, c_type type)
{
    variable *v = variable_find(table, name);
    if (!v || v < table->all.items + table->block_start) {
        size_t *bucket = &table->buckets[name->hash % VARIABLE_BUCKETS];
        if (table->all.count == MAX_VARIABLES)
            return NULL;
        VECTOR_PUSH(&table->all, (variable){.next = *bucket});
        *bucket = table->all.count;
        v = &table->all.items[table->all.count - 1];
    }
    free(v->elements);
    *v = (variable){.name = *name, .type = type, .changed_at = name->line, .next = v->next};
    return v;
}

size_t variables_enter(variable_table *table)
{
    size_t outer_start = table->block_start;
    table->block_start = table->all.count;
    return outer_start;
}

void variables_leave(variable_table *table, size_t outer_start)
{
    while (table->all.count > table->block_start) {
        variable *v = &table->all.items[--table->all.count];
        table->buckets[v->name.hash % VARIABLE_BUCKETS] = v->next;
        free(v->elements);
    }
    table->block_start = outer_start;
}

void variables_free(variable_table *table)
{
    table->block_start = 0;
    variables_leave(table, 0);
    free(table->all.items);
}

uint64_t size_of_variable(const variable *v, unsigned levels)
{
    c_type type = v->type;
    if (levels < v->dimensions)
        return levels ? 0 : v->length * size_of_type(type);
    if (levels - v->dimensions > type.stars)
        return 0;
    type.stars -= levels - v->dimensions;
    return size_of_type(type);
}
