/* Finds the saved registers in a signal's frame. The kernel leaves the frame's other bytes as they were, so those still
 * hold whatever the dead stack did. */
#pragma once

#include "base/base.h"

/* `frame` is the third argument of a handler that has not returned. */
void registers_visit(const void *frame, void (*visit)(void *context, uintptr_t start, uintptr_t end), void *context);
