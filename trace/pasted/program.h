/* The statements of a text trace, which may be C or C++ as pasted from a bug report.
 *
 * Nothing is compiled. Statements are obeyed as they are read, and a loop's tokens are read again
 * for each round. Each statement is followed exactly, or cannot change which calls are made and is
 * skipped, or is refused. Functions return false after an error, and when the reading is to stop.
 */
#pragma once

#include "trace/pasted/spans.h"
#include "trace/scope.h"
#include "trace/statement.h"

enum {
    MAX_ROUNDS = 1 << 20 /* of a loop, times those of the loops round it */
};

/* Returning false stops the reading. */
typedef bool statement_sink(void *context, statement *s);

typedef enum {
    NO_JUMP,
    JUMP_CONTINUE,
    JUMP_BREAK,
    JUMP_RETURN,
    JUMP_EXIT,
} jump_kind;

typedef struct {
    token name;
    token_list body;
    bool has_parameters;
    bool is_harmless; /* a call of it may be skipped */
    bool was_called;
} function;

typedef struct {
    scope meanings; /* from a pointer's name to an index in `names` */
    scope shared;   /* the names of blocks that a copy refers to */
    token_list names;
    unsigned invented;
} pointer_copies;

typedef struct {
    lexer *lex;
    const scope *blocks;
    statement_sink *sink;
    void *context;

    unsigned depth; /* of blocks */
    jump_kind jump; /* that is under way */
    size_t rounds;  /* of the loops that are running, multiplied; 0 outside any */
    VECTOR(function) functions;
    uint32_t main_line;
    pointer_copies copies;
    token_list casts; /* scratch */

    size_t calls;
    size_t marked_calls;       /* the value of `calls` after the last one with a thread mark */
    uint32_t conditional_line; /* of the first statement under an #if */
    size_t skipped_lines;
    uint32_t first_skipped, last_skipped;
} program;

/* program.c */
void read_program(lexer *lex, const scope *blocks, statement_sink *sink, void *context, bool quiet);
bool hand_on(program *p, statement *s);
/* A call or a new or delete expression, for a statement that has been started. */
bool read_call(program *p, statement *s);
/* For a statement that is obeyed, though it may stand under an #if. */
void note_conditional(program *p, const token *t);
bool holds_block(program *p, const token *name);

/* control.c */
bool read_statement(program *p);
/* After its '{'. */
bool read_block(program *p, uint32_t line);
/* As a block of its own. */
bool run_statements(program *p, span statements);
/* Expressions or declarations with commas between them, in the present block. */
bool run_expressions(program *p, span expressions);
bool evaluate(program *p, span expression, integer *value);

/* guards.c */
/* As in `if (p) free(p)`, which does the same without its test. */
bool is_guarded_free(program *p, span condition, span branch);
/* As in `{ free(p); return 1; }`. */
bool frees_and_gives_up(program *p, span branch);

/* loops.c */
bool read_for(program *p);
bool read_while(program *p);
bool read_do(program *p);

/* assignment.c: a statement that starts with a name or a type. */
bool read_assignment(program *p, statement *s);
bool read_enum(program *p);
bool set_to_null(program *p, const token *name);
bool set_array_to_null(program *p, const variable *array);

/* functions.c */
bool read_function(program *p, const token *name);
function *function_named(const program *p, const token *name);
bool call_function(program *p, function *f);
/* At the end of a text without a main. */
bool call_lone_function(program *p);

/* new_delete.c */
bool parse_new_or_delete(program *p, statement *s);

/* skipped.c */
void note_skipped(program *p, uint32_t line);
bool is_harmless_function(const program *p, const token *name);
/* Makes the calls inside an expression whose value is of no use, and skips the rest. */
bool skim(program *p, span expression);
bool skim_statement(program *p);
/* The first token that calls the allocator or a function that may, or NULL. */
const token *first_effect(program *p, span s);
/* Whether it assigns to a variable, and not just to the inside of a block. */
bool changes_variables(program *p, span s, span only_these);
/* Skips statements that run an unknown number of times, or refuses what `keyword` stands round. */
bool skip_statements(program *p, span s, const token *keyword);
/* For the return or exit that starts here. */
bool ends_with_success(span s, size_t i);
/* A trace goes on as if each check passed. So what is skipped may give up with a failure, and is
 * refused if it may leave in any other way. */
bool check_jumps(program *p, span s, bool is_loop);
/* Whether the designator that starts the span is inside a block, and is no variable. */
bool is_inside_block(program *p, span designator);

/* copies.c */
void copy_pointer(program *p, const token *to, const token *from);
/* The pointer now has a value that cannot be followed. */
void lose_pointer(program *p, const token *name);
/* Turns a pointer's name into that of its block. False if it is lost. */
bool name_of_block(const program *p, token *name);
/* The same for a pointer that is about to get a new block. */
void name_new_block(program *p, token *name);
void copies_free(pointer_copies *copies);
