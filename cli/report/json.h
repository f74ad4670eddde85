/* What every JSON report needs beyond Jansson. */
#pragma once

#include "base/error.h"

#include <jansson.h>

/* A string from any bytes, which Jansson would refuse unless they are UTF-8. */
json_t *json_text(const char *text);
/* Releases `root`. */
void json_print(json_t *root, FILE *out);
