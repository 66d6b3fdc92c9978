#pragma once

#include "base/base.h"

struct tally {
    size_t blocks, bytes;
};

INLINE void tally_add(struct tally *tally, struct tally more)
{
    tally->blocks += more.blocks;
    tally->bytes += more.bytes;
}
