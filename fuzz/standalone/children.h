/* A child inherits libFuzzer's handlers. They would take the allocator's death for the fuzzer's,
 * and write a crash file for a failure that is not confirmed, or is accepted. */
#pragma once

/* Call it before libFuzzer sets up. Every later child is as this process is now. */
void keep_engine_out_of_children(void);
