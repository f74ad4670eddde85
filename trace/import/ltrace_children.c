#include "trace/import/ltrace_children.h"

enum {
    LOOK_AHEAD = 16 * 1024 * KIB
};

static void add_child(process_tree *tree, uint64_t pid)
{
    if (pid && pid != tree->main_pid)
        map_put(&tree->children, pid, true);
}

/* Signals that are due at once come as one, so it may speak for more than the last exit. */
static void blame_last_exit(process_tree *tree)
{
    if (tree->shows_forks || !tree->last_to_exit)
        return;
    add_child(tree, tree->last_to_exit);
    tree->last_to_exit = 0;
    tree->is_unsure = true;
}

void learn_processes(process_tree *tree, const ltrace_line *line)
{
    if (!line->pid || line->event == LTRACE_OUTPUT)
        return;
    if (!tree->main_pid)
        tree->main_pid = line->pid;
    if (line->has_result && (name_matches("fork", line->name, line->name_length) ||
                             name_matches("vfork", line->name, line->name_length))) {
        add_child(tree, line->result ? line->result : line->pid);
        tree->shows_forks = true;
    } else if (line->event == LTRACE_EXEC) {
        add_child(tree, line->pid);
    } else if (is_ending(line)) {
        tree->last_to_exit = map_get(&tree->children, line->pid) ? 0 : line->pid;
    } else if (line->event == LTRACE_CHILD_SIGNAL) {
        blame_last_exit(tree);
    }
}

void survey_processes(process_tree *tree, input *in)
{
    tree->runs_to_its_end = input_fill(in, LOOK_AHEAD);
    input ahead = input_from_memory("", in->next, min_size(input_at_hand(in), LOOK_AHEAD));
    line_source lines;
    lines_open(&lines, &ahead);
    for (log_line text; next_log_line(&lines, &text);) {
        ltrace_line line = parse_ltrace_line(text.text);
        learn_processes(tree, &line);
        if (is_ending(&line) && line.pid == tree->main_pid)
            tree->runs_to_its_end = line.event == LTRACE_EXIT;
    }
    lines_close(&lines);
    tree->last_to_exit = 0;
}
