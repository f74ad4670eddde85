#pragma once

/* UBSan calls this at each report and goes on, so an earlier one does not hide the finding. */
static volatile int has_been_undefined;

void __ubsan_on_report(void);

void __ubsan_on_report(void)
{
    has_been_undefined = 1;
}
