/* These programs are linked with nothing but what a test names, so they go without cmocka. */
#pragma once

#include <stdio.h>
#include <stdlib.h>

#define check(condition) ((condition) ? (void)0 : (fprintf(stderr, "line %d: %s\n", __LINE__, #condition), abort()))

/* Each scenario allocates a block of this size. Our statistics then show whether we served it. */
#define LARGE 4000000
