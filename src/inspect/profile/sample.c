/* In fixed point: floating point would raise exceptions in the program's thread, which it may test or trap. */
#include "inspect/profile/sample.h"

#define SAMPLE_POINT 60
#define SAMPLE_ONE ((uint64_t)1 << SAMPLE_POINT)
#define SAMPLE_LN_2 ((uint64_t)0xb17217f7d1cf79b)
/* Binary places of a logarithm. */
#define SAMPLE_LOG_PLACES 20
/* A block of this many times the rate is as good as sure to be sampled. */
#define SAMPLE_CERTAIN 16

static uint64_t sample_times(uint64_t a, uint64_t b)
{
    return (uint64_t)((unsigned __int128)a * b >> SAMPLE_POINT);
}

/* Of a whole number below SAMPLE_ONE. Each squaring of the mantissa brings one more place before the point. */
static uint64_t sample_log2(uint64_t number)
{
    uint64_t log = log2_floor(number), mantissa = number << (SAMPLE_POINT - log);
    for (int place = 0; place < SAMPLE_LOG_PLACES; place++) {
        mantissa = sample_times(mantissa, mantissa);
        uint64_t carry = mantissa >> (SAMPLE_POINT + 1);
        log = 2 * log + carry;
        mantissa >>= carry;
    }
    return log;
}

size_t sample_gap(uint64_t *seed, size_t rate)
{
    uint64_t bits = *seed += GOLDEN_RATIO;
    for (int round = 0; round < 2; round++)
        bits = (bits ^ bits >> 32) * 0xd6e8feb86659fd93;
    uint64_t gap = ((uint64_t)SAMPLE_POINT << SAMPLE_LOG_PLACES) - sample_log2(bits >> (64 - SAMPLE_POINT) | 1);
    return (sample_times(gap * rate, SAMPLE_LN_2) >> SAMPLE_LOG_PLACES) + 1;
}

size_t sample_weight(size_t size, size_t rate)
{
    if (!size || size >= SAMPLE_CERTAIN * rate)
        return size;
    /* The chance is 1 - exp(-size / rate): from its series for a 64th of the size, then doubled six times. */
    uint64_t x = SAMPLE_ONE / 64 / rate * size;
    uint64_t chance = sample_times(x, SAMPLE_ONE - sample_times(x / 2, SAMPLE_ONE - x / 3));
    for (int doubling = 0; doubling < 6; doubling++)
        chance = sample_times(chance, 2 * SAMPLE_ONE - chance);
    return (size_t)((((unsigned __int128)size << SAMPLE_POINT) + chance / 2) / chance);
}
