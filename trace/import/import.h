/* Other tools' logs, and the recorder's files. */
#pragma once

#include "trace/formats.h"

/* Whether a line could only be from such a log. */
bool is_mtrace_line(const char *text);
bool is_valgrind_line(const char *text);
bool is_ltrace_line(const char *text);

typedef bool format_reader(const reading *job);

/* The reader for a log, or NULL. It reads ahead, past the program's own output, and consumes
 * nothing. */
format_reader *find_log_reader(input *in, own_names own);
bool has_rep_header(const input *in);
bool has_recording_header(const input *in);

format_reader read_mtrace, read_valgrind, read_ltrace, read_rep, read_recording;
