/*
  The library's own order conditions and test of stability, which it does not export.
*/
#include "ts/mts/scheme.c"    /* NOLINT(bugprone-suspicious-include) */
#include "ts/mts/stability.c" /* NOLINT(bugprone-suspicious-include) */
