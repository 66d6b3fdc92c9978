/* The lines of a heap_v2 profile, for the library and the command alike. mappings.h has the rest. */
#pragma once

#include "inspect/common/text.h"
#include "inspect/profile/tally.h"

void format_add_header(struct text *text, struct tally held, struct tally ever, size_t rate);
/* `frames` are return addresses. A stack that never had a byte gets no line. */
void format_add_stack(struct text *text, struct tally held, struct tally ever, const uintptr_t *frames, size_t depth);
