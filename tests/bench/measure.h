/* What the benchmark programs share: clocks, seeded numbers, and a histogram of durations. */
#ifndef LARDER_TESTS_BENCH_MEASURE_H
#define LARDER_TESTS_BENCH_MEASURE_H

#include <stdint.h>
#include <string.h>
#include <time.h>

#define MICROSECOND_NS ((uint64_t)1000)
#define MILLISECOND_NS (1000 * MICROSECOND_NS)

static inline uint64_t clock_ns(clockid_t clock) {
    struct timespec now;
    clock_gettime(clock, &now);
    return (uint64_t)now.tv_sec * 1000 * MILLISECOND_NS + (uint64_t)now.tv_nsec;
}

/* A number that looks random and depends only on the argument (SplitMix64's mixing). */
static inline uint64_t scramble(uint64_t number) {
    number = (number + 1) * 0x9e3779b97f4a7c15;
    number = (number ^ number >> 30) * 0xbf58476d1ce4e5b9;
    number = (number ^ number >> 27) * 0x94d049bb133111eb;
    return number ^ number >> 31;
}

/* Bytes that do not compress, and have nothing in common with those of another seed. */
static inline void fill_with_noise(char *bytes, size_t length, uint64_t seed) {
    uint64_t counter = scramble(seed);
    for (; length >= sizeof counter; bytes += sizeof counter, length -= sizeof counter) {
        memcpy(bytes, &(uint64_t){scramble(counter++)}, sizeof counter);
    }
    memcpy(bytes, &(uint64_t){scramble(counter)}, length);
}

#define KEY_BYTES 16
#define KEY_PREFIX_BYTES 4

/* "key:" and twelve digits, without a NUL. */
static inline void spell_key(char *key, uint64_t number) {
    for (int i = KEY_BYTES - 1; i >= 0; i--, number /= 10) {
        key[i] = (char)(i < KEY_PREFIX_BYTES ? "key:"[i] : '0' + (int)(number % 10));
    }
}

/* Each power of two has 64 buckets, so a quantile is right to 1.6%. */
#define HISTOGRAM_BITS 6

struct histogram {
    uint64_t count;
    uint64_t worst_ns;
    uint64_t buckets[64 << HISTOGRAM_BITS];
};

static inline void histogram_add(struct histogram *histogram, uint64_t ns) {
    unsigned shift = 0;
    while (ns >> shift >= 2 << HISTOGRAM_BITS) {
        shift++;
    }
    histogram->buckets[(shift << HISTOGRAM_BITS) + (ns >> shift)]++;
    histogram->count++;
    histogram->worst_ns = ns > histogram->worst_ns ? ns : histogram->worst_ns;
}

/* The duration that this many of the samples reach or exceed; 0 if there are fewer. */
static inline uint64_t histogram_nth_worst_ns(const struct histogram *histogram, uint64_t nth) {
    uint64_t seen = 0;
    for (unsigned i = (64 << HISTOGRAM_BITS) - 1; i > 0; i--) {
        seen += histogram->buckets[i];
        if (seen >= nth) {
            unsigned shift = i >> HISTOGRAM_BITS ? (i >> HISTOGRAM_BITS) - 1 : 0;
            return (uint64_t)(i - (shift << HISTOGRAM_BITS)) << shift;
        }
    }
    return 0;
}

#endif
