/* The arithmetic of sampling by bytes, without libm. */
#pragma once

#include "base/base.h"

/* Bytes up to and including the next sampled one: at least 1, and exponential with the mean `rate`. */
size_t sample_gap(uint64_t *seed, size_t rate);
/* The bytes that a sampled block stands for: its size over its chance of being sampled. */
size_t sample_weight(size_t size, size_t rate);
