/* The names that allocators give to the usual functions: pvPortMalloc, je_free, mm_realloc. */
#pragma once

#include "trace/lexer.h"

/* OP_KINDS if it is no such name. */
op_kind kind_of_own_name(const own_names *own, const char *word);
/* Expands macros, and makes the next token a function if it is an own name before a '('. */
bool resolve_function(lexer *lex);
/* tc_free is a call of its own, and also the name of free for a block from tc_malloc. Makes such a
 * call the usual one, and returns false for any other. */
bool take_as_plain_call(op *call);
