#pragma once

#include "oracle/predictor.h"

/* The machine's __gnu_cxx::__mt_alloc as a judge of mtpool. One may be open at a time. */
predictor *libstdcxx_open_reference(void);
