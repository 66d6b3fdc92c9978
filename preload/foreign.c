#include "foreign.h"

void *_Atomic foreign_calls[FOREIGN_CALLS];
