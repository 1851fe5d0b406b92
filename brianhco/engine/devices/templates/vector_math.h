// Inline, branch-free elementary functions of `real`: a vector of numbers on the processor, and one number on a GPU.
// They rely on IEEE rounding: never compile them with -ffast-math.
#pragma once
#include <stddef.h>
#include <stdint.h>

#ifdef __CUDACC__
#include <math.h>
#define HCO_INLINE static __device__ __forceinline__
#define HCO_SHARED __device__
typedef double real;
typedef uint64_t whole;
typedef bool truth;

HCO_INLINE whole hco_bits(real x) { return __double_as_longlong(x); }
HCO_INLINE real hco_double(whole bits) { return __longlong_as_double(bits); }
HCO_INLINE real hco_real(double x) { return x; }
HCO_INLINE truth hco_not(truth a) { return !a; }
#define HCO_FROM_LIBM(name, function) HCO_INLINE real name(real x) { return function(x); }

#else
#define HCO_METHOD inline __attribute__((always_inline))
#define HCO_INLINE static HCO_METHOD
#define HCO_SHARED
#if defined(__AVX512F__)
enum { VECTOR = 8 };
#elif defined(__AVX__)
enum { VECTOR = 4 };
#else
enum { VECTOR = 2 };
#endif
#if defined(__SSE2__) || defined(__aarch64__) || defined(__VSX__)
#define HCO_HAS_VECTORS 1
#else
#define HCO_HAS_VECTORS 0
#endif
typedef double real __attribute__((vector_size(8 * VECTOR)));
typedef uint64_t whole __attribute__((vector_size(8 * VECTOR)));
typedef decltype(real() < real()) truth;

HCO_INLINE whole hco_bits(real x) { return (whole)x; }
HCO_INLINE real hco_double(whole bits) { return (real)bits; }
HCO_INLINE real hco_real(double x) { return x - real(); }
HCO_INLINE truth hco_not(truth a) { return ~a; }
#define HCO_FROM_LIBM(name, function) \
    static inline real name(real x) { \
        for (int lane = 0; lane < VECTOR; lane++) x[lane] = __builtin_##function(x[lane]); \
        return x; \
    }

// A bit for each lane.
HCO_INLINE unsigned hco_positive(real x) {
    unsigned found = 0;
#if defined(__AVX512F__)
    found = __builtin_ia32_cmppd512_mask(real(), x, 1, 0xff, 4);
#elif defined(__AVX__)
    found = __builtin_ia32_movmskpd256((real)(x > 0.0));
#else
    for (int lane = 0; lane < VECTOR; lane++) found |= (x[lane] > 0) << lane;
#endif
    return found;
}
#endif

HCO_INLINE real hco_where(truth condition, real a, real b) { return condition ? a : b; }
HCO_INLINE truth hco_and(truth a, truth b) { return a & b; }
HCO_INLINE truth hco_or(truth a, truth b) { return a | b; }
HCO_INLINE real hco_abs(real x) { return hco_double(hco_bits(x) & 0x7fffffffffffffffULL); }
HCO_FROM_LIBM(hco_arcsin, asin)
HCO_FROM_LIBM(hco_arccos, acos)
HCO_FROM_LIBM(hco_arctan, atan)

// In `minimum` and `maximum` a NaN in the first argument comes through. The compilers' own names for these
// instructions differ, and the header that unites them takes longer to compile than a small model.
#if defined(__AVX__) && !defined(__CUDACC__)
#define HCO_INSTRUCTION(text, a, b) real result; __asm__(text : "=v"(result) : "v"(a), "v"(b)); return result;
HCO_INLINE real hco_minimum(real a, real b) { HCO_INSTRUCTION("vminpd %1, %2, %0", a, b) }
HCO_INLINE real hco_maximum(real a, real b) { HCO_INSTRUCTION("vmaxpd %1, %2, %0", a, b) }
HCO_INLINE real hco_sqrt(real x) { HCO_INSTRUCTION("vsqrtpd %1, %0", x, x) }
#if defined(__AVX512F__)
HCO_INLINE real hco_floor(real x) { HCO_INSTRUCTION("vrndscalepd $9, %1, %0", x, x) }
#else
HCO_INLINE real hco_floor(real x) { HCO_INSTRUCTION("vroundpd $9, %1, %0", x, x) }
#endif
#else
HCO_INLINE real hco_minimum(real a, real b) { return hco_where(b < a, b, a); }
HCO_INLINE real hco_maximum(real a, real b) { return hco_where(b > a, b, a); }
HCO_FROM_LIBM(hco_sqrt, sqrt)
HCO_FROM_LIBM(hco_floor, floor)
#endif

#define HCO_INFINITY hco_double(whole() + 0x7ff0000000000000ULL)
#define HCO_NAN hco_double(whole() + 0x7ff8000000000000ULL)

// Adding this rounds a number to an integer and leaves that integer in the low bits.
#define HCO_ROUND 6755399441055744.0

// 2^x = power * 2^rest, with |rest| <= 1/2. The power saturates at 2^-1000 and 2^1000.
HCO_INLINE real hco_split(real x, real &rest) {
    const real shifted = x + (HCO_ROUND + 1023.0);
    rest = x - (shifted - (HCO_ROUND + 1023.0));
    const real bounded = hco_minimum(hco_maximum(shifted, hco_real(HCO_ROUND + 23.0)), hco_real(HCO_ROUND + 2023.0));
    return hco_double(hco_bits(bounded) << 52);
}

// (2^r - 1)/r for |r| <= 1/2: a Chebyshev fit, grouped to keep the chain of dependent operations short.
HCO_INLINE real hco_exp2_series(real r) {
    const real r2 = r * r, r4 = r2 * r2;
    const real low = (0.6931471805599453 + r * 0.24022650695910097) + r2 * (0.0555041086648216 + r * 0.009618129107606888);
    const real middle = (0.0013333558146416936 + r * 0.0001540353044173605) + r2 * (1.525273382983612e-05 + r * 1.321544258792169e-06);
    const real high = (1.0178062445845774e-07 + r * 7.072585949269223e-09) + r2 * 4.4549605981865186e-10;
    return low + r4 * (middle + r4 * high);
}

HCO_INLINE real hco_exp2(real x) {
    real r;
    const real power = hco_split(hco_maximum(x, hco_real(-1000.0)), r);
    return power + (power * r) * hco_exp2_series(r);
}

HCO_INLINE real hco_exp2m1(real x) {
    real r;
    const real power = hco_split(x, r);
    return (power - 1.0) + (power * r) * hco_exp2_series(r);
}

// 2^r = (even + odd)/(even - odd) within 1e-14 for |r| <= 1/2: a rational fit of degree 4. A function that divides
// anyway gets its exponential from this at half the cost of the series. odd = r * odd_over_r.
HCO_INLINE real hco_rational(real r, real &odd_over_r) {
    const real r2 = r * r;
    odd_over_r = 0.346573590279873 + r2 * 0.003963302416241092;
    return 1.0 + r2 * (0.05147342462740591 + r2 * 0.00013725456674330426);
}

// 1/(1 + 2^x)
#if defined(__AVX512DQ__) && !defined(__CUDACC__)
HCO_INLINE real hco_rest(real x) { HCO_INSTRUCTION("vreducepd $8, %1, %0", x, x) }
HCO_INLINE real hco_doubled(real x, real times) { HCO_INSTRUCTION("vscalefpd %2, %1, %0", x, times) }
HCO_INLINE real hco_logistic2(real x) {
    real odd;
    const real r = hco_rest(x), even = hco_rational(r, odd), below = even - r * odd;
    return below / (below + hco_doubled(even + r * odd, x - r));
}
#else
HCO_INLINE real hco_logistic2(real x) {
    real r, odd;
    const real power = hco_split(x, r), even = hco_rational(r, odd), below = even - r * odd;
    return below / (below + power * (even + r * odd));
}
#endif

// x/(2^x - 1), which is 1/log(2) at 0
HCO_INLINE real hco_inverse_exp2rel(real x) {
    real r, odd;
    x += 1e-100;  // changes nothing but an exact zero
    const real power = hco_split(x, r), even = hco_rational(r, odd);
    return x * (even - r * odd) / ((power - 1.0) * even + (power + 1.0) * (r * odd));
}

HCO_INLINE real hco_exp2rel(real x) { return 1.0 / hco_inverse_exp2rel(x); }

// (2^x - 1)/(2^x + 1)
HCO_INLINE real hco_tanh2(real x) {
    real r, odd;
    const real power = hco_split(x, r), even = hco_rational(r, odd);
    return ((power - 1.0) * even + (power + 1.0) * (r * odd)) / ((power + 1.0) * even + (power - 1.0) * (r * odd));
}

// x = 2^k * m with m between 1/sqrt(2) and sqrt(2), and log(m) = 2 atanh((m - 1)/(m + 1)).
HCO_INLINE real hco_log(real x) {
    const whole bits = hco_bits(x) + (0x3ff0000000000000ULL - 0x3fe6a09e667f3bcdULL);
    const real k = hco_double((bits >> 52) | 0x4330000000000000ULL) - (4503599627370496.0 + 1023.0);
    const real m = hco_double((bits & 0x000fffffffffffffULL) + 0x3fe6a09e667f3bcdULL);
    const real s = (m - 1.0) / (m + 1.0), z = s * s, z2 = z * z;
    const real low = (2.0 + z * 0.6666666666666766) + z2 * (0.39999999999293206 + z * 0.28571428762709467);
    const real high = (0.22222196836007319 + z * 0.18183643672648317) + z2 * (0.15312207324389188 + z * 0.14813061921614032);
    const real result = k * 0.6931471805599453 + s * (low + (z2 * z2) * high);
    return hco_where(x > 0.0, result, hco_where(x == 0.0, -HCO_INFINITY, HCO_NAN));
}

HCO_INLINE real hco_log1p(real x) {
    const real sum = 1.0 + x;
    return hco_log(sum) + hco_where(sum > 0.0, (x - (sum - 1.0)) / sum, real());
}

HCO_INLINE real hco_pow(real x, real y) {
    const real size = hco_exp2(y * 1.4426950408889634 * hco_log(hco_abs(x)));
    const real remainder = y - 2.0 * hco_floor(0.5 * y), one = hco_real(1.0);
    const real sign = hco_where(remainder == 0.0, one, hco_where(remainder == 1.0, -one, HCO_NAN));
    const real at_zero = hco_where(y > 0.0, real(), hco_where(y == 0.0, one, HCO_INFINITY));
    return hco_where(x == 0.0, at_zero, size * hco_where(x < 0.0, sign, one));
}

// sin(x + pi*shift)
HCO_INLINE real hco_shifted_sine(real x, double shift) {
    const real shifted = (x * 0.3183098861837907 + shift) + HCO_ROUND, turns = (shifted - HCO_ROUND) - shift;
    const real r = ((x - turns * 3.1415926218032837) - turns * 3.178650942459171e-08) - turns * 1.2246467991473532e-16;
    const real z = r * r, z2 = z * z;
    const real low = (1.0 - z * 0.16666666666666666) + z2 * (0.008333333333333186 - z * 0.0001984126984120866);
    const real high = (2.7557319211227065e-06 - z * 2.5052106890331295e-08)
        + z2 * ((1.6058940866200353e-10 - z * 7.64302622970216e-13) + z2 * 2.7215713949149307e-15);
    return hco_double(hco_bits(r * (low + (z2 * z2) * high)) ^ (hco_bits(shifted) << 63));
}

HCO_INLINE real hco_sin(real x) { return hco_shifted_sine(x, 0.0); }
HCO_INLINE real hco_cos(real x) { return hco_shifted_sine(x, 0.5); }

HCO_INLINE whole hco_mix(whole bits) {
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9ULL;
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EBULL;
    return bits ^ (bits >> 31);
}

// A standard normal number that depends on the seed and the counter alone (SplitMix64, then Box-Muller).
HCO_INLINE real hco_normal(real seed, real counter) {
    const whole first = hco_mix(hco_mix(hco_bits(seed)) + hco_mix(hco_bits(counter)));
    const whole second = hco_mix(first + 0x9E3779B97F4A7C15ULL);
    const real radius = hco_double((first >> 12) | 0x3ff0000000000000ULL);
    const real angle = hco_double((second >> 12) | 0x3ff0000000000000ULL);
    return hco_sqrt(-2.0 * hco_log(2.0 - radius)) * hco_sin(6.283185307179586 * angle);
}
