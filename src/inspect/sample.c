#include "inspect/sample.h"

#define SAMPLE_LN_2 0.6931471805599453
#define SAMPLE_RANDOM_BITS 53
/* A block of this many times the rate is as good as sure to be sampled. */
#define SAMPLE_CERTAIN 16

/* Good to six places. */
static double sample_log(uint64_t number)
{
    unsigned exponent = log2_floor(number);
    double mantissa = (double)number / (double)((uint64_t)1 << exponent);
    double z = (mantissa - 1) / (mantissa + 1), square = z * z;
    return exponent * SAMPLE_LN_2 +
           2 * z * (1 + square * (1. / 3 + square * (1. / 5 + square * (1. / 7 + square / 9))));
}

size_t sample_gap(uint64_t *seed, size_t rate)
{
    uint64_t bits = *seed += 0x9e3779b97f4a7c15;
    for (int round = 0; round < 2; round++)
        bits = (bits ^ bits >> 32) * 0xd6e8feb86659fd93;
    double gap = SAMPLE_RANDOM_BITS * SAMPLE_LN_2 - sample_log(bits >> (64 - SAMPLE_RANDOM_BITS) | 1);
    return (size_t)(gap > 0 ? gap * (double)rate : 0) + 1;
}

size_t sample_weight(size_t size, size_t rate)
{
    if (!size || size >= SAMPLE_CERTAIN * rate)
        return size;
    /* The chance is 1 - exp(-size / rate): from its series for a 64th of the size, then doubled six times. */
    double x = (double)size / (double)rate / 64;
    double chance = x * (1 - x / 2 * (1 - x / 3));
    for (int doubling = 0; doubling < 6; doubling++)
        chance *= 2 - chance;
    return (size_t)((double)size / chance + 0.5);
}
