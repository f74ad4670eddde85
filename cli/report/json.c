#include "cli/report/json.h"

#include "base/file.h"
#include "oracle/describe.h"

#include <stdlib.h>

json_t *json_text(const char *text)
{
    json_t *string = json_string(text);
    if (string)
        return string;
    char *clean = printable(text);
    string = json_string(clean);
    free(clean);
    return string;
}

void json_print(json_t *root, FILE *out)
{
    json_dumpf(root, out, JSON_INDENT(2) | JSON_REAL_PRECISION(9));
    fputc('\n', out);
    json_decref(root);
}

bool json_save(json_t *root, const char *path, failure *why)
{
    output file;
    bool ok = output_open(&file, path, why);
    if (ok) {
        json_print(json_incref(root), file.stream);
        ok = output_commit(&file, REPLACE_EXISTING, why);
    }
    json_decref(root);
    return ok;
}
