/* An executable specification of dlmalloc 2.8.6. It has no tries and no bitmaps: the policy is a
 * best fit, the newest first among equal small chunks and the oldest among large ones. */
#pragma once

#include "oracle/predictor.h"

predictor *dlmodel_new(void);
