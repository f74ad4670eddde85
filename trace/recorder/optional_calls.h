/* The functions that a process may lack: sized frees, C++'s operators, and an allocator's own. */
#pragma once

/* Once, before there is a second thread. */
void wrap_optional_calls(void);
