// Inline, branch-free elementary functions. One call into libm would stop the compiler from vectorising a loop.
// They rely on IEEE rounding: never compile them with -ffast-math.
#pragma once
#include <cmath>
#include <cstdint>
#include <cstring>

#ifdef __CUDACC__
#define HCO_INLINE static __host__ __device__ inline
#else
#define HCO_INLINE static inline __attribute__((always_inline))
#endif

HCO_INLINE uint64_t hco_bits(double x) { uint64_t bits; memcpy(&bits, &x, 8); return bits; }
HCO_INLINE double hco_double(uint64_t bits) { double x; memcpy(&x, &bits, 8); return x; }

// By masks: from nested ?: the compiler builds branches that it then cannot vectorise.
HCO_INLINE double hco_where(bool condition, double a, double b) {
    const uint64_t mask = -uint64_t(condition);
    return hco_double((hco_bits(a) & mask) | (hco_bits(b) & ~mask));
}
HCO_INLINE bool hco_and(bool a, bool b) { return a & b; }
HCO_INLINE bool hco_or(bool a, bool b) { return a | b; }
HCO_INLINE bool hco_not(bool a) { return !a; }
// A NaN in the first argument comes through.
HCO_INLINE double hco_minimum(double a, double b) { return hco_where(b < a, b, a); }
HCO_INLINE double hco_maximum(double a, double b) { return hco_where(b > a, b, a); }
HCO_INLINE double hco_abs(double x) { return fabs(x); }
HCO_INLINE double hco_sqrt(double x) { return sqrt(x); }
HCO_INLINE double hco_floor(double x) { return floor(x); }
HCO_INLINE double hco_arcsin(double x) { return asin(x); }
HCO_INLINE double hco_arccos(double x) { return acos(x); }
HCO_INLINE double hco_arctan(double x) { return atan(x); }

// Adding this rounds a number to an integer and leaves that integer in the low bits.
#define HCO_ROUND 6755399441055744.0

// 2^x = power * 2^rest, with |rest| <= 1/2. The power saturates at 2^-1000 and 2^1000.
HCO_INLINE double hco_split(double x, double &rest) {
    const double shifted = x + (HCO_ROUND + 1023.0);
    rest = x - (shifted - (HCO_ROUND + 1023.0));
    const int64_t lowest = 0x4338000000000000LL + 23, highest = lowest + 2000;
    int64_t bits = hco_bits(shifted);
    bits = bits < lowest ? lowest : bits;
    bits = bits > highest ? highest : bits;
    return hco_double(uint64_t(bits) << 52);
}

// (2^r - 1)/r for |r| <= 1/2: a Chebyshev fit, grouped to keep the chain of dependent operations short.
HCO_INLINE double hco_exp2_series(double r) {
    const double r2 = r * r, r4 = r2 * r2;
    const double low = (0.6931471805599453 + r * 0.24022650695910097) + r2 * (0.0555041086648216 + r * 0.009618129107606888);
    const double middle = (0.0013333558146416936 + r * 0.0001540353044173605) + r2 * (1.525273382983612e-05 + r * 1.321544258792169e-06);
    const double high = (1.0178062445845774e-07 + r * 7.072585949269223e-09) + r2 * 4.4549605981865186e-10;
    return low + r4 * (middle + r4 * high);
}

HCO_INLINE double hco_exp2(double x) {
    double r;
    const double power = hco_split(hco_maximum(x, -1000.0), r);
    return power + (power * r) * hco_exp2_series(r);
}

HCO_INLINE double hco_exp2m1(double x) {
    double r;
    const double power = hco_split(x, r);
    return (power - 1.0) + (power * r) * hco_exp2_series(r);
}

// 2^r = (even + odd)/(even - odd) for |r| <= 1/2: the (5, 5) Pade approximant. A function that divides anyway gets
// its exponential from this at half the cost of the series. odd = r * odd_over_r.
HCO_INLINE double hco_pade(double r, double &odd_over_r) {
    const double r2 = r * r;
    odd_over_r = 0.34657359027997264 + r2 * (0.004625342388735132 + r2 * 5.291094502550969e-06);
    return 1.0 + r2 * (0.05338366821313349 + r2 * 0.00022900307399115422);
}

// 1/(1 + 2^x)
HCO_INLINE double hco_logistic2(double x) {
    double r, odd;
    const double power = hco_split(x, r), even = hco_pade(r, odd);
    const double below = even - r * odd;
    return below / (below + power * (even + r * odd));
}

// x/(2^x - 1), which is 1/log(2) at 0
HCO_INLINE double hco_inverse_exp2rel(double x) {
    double r, odd;
    x += 1e-100;  // changes nothing but an exact zero
    const double power = hco_split(x, r), even = hco_pade(r, odd);
    return x * (even - r * odd) / ((power - 1.0) * even + (power + 1.0) * (r * odd));
}

HCO_INLINE double hco_exp2rel(double x) { return 1.0 / hco_inverse_exp2rel(x); }

// (2^x - 1)/(2^x + 1)
HCO_INLINE double hco_tanh2(double x) {
    double r, odd;
    const double power = hco_split(x, r), even = hco_pade(r, odd);
    return ((power - 1.0) * even + (power + 1.0) * (r * odd)) / ((power + 1.0) * even + (power - 1.0) * (r * odd));
}

// x = 2^k * m with m between 1/sqrt(2) and sqrt(2), and log(m) = 2 atanh((m - 1)/(m + 1)).
HCO_INLINE double hco_log(double x) {
    const uint64_t bits = hco_bits(x) + (0x3ff0000000000000ULL - 0x3fe6a09e667f3bcdULL);
    const double k = hco_double((bits >> 52) | 0x4330000000000000ULL) - (4503599627370496.0 + 1023.0);
    const double m = hco_double((bits & 0x000fffffffffffffULL) + 0x3fe6a09e667f3bcdULL);
    const double s = (m - 1.0) / (m + 1.0), z = s * s, z2 = z * z;
    const double low = (2.0 + z * 0.6666666666666766) + z2 * (0.39999999999293206 + z * 0.28571428762709467);
    const double high = (0.22222196836007319 + z * 0.18183643672648317) + z2 * (0.15312207324389188 + z * 0.14813061921614032);
    const double result = k * 0.6931471805599453 + s * (low + (z2 * z2) * high);
    return hco_where(x > 0.0, result, hco_where(x == 0.0, -HUGE_VAL, NAN));
}

HCO_INLINE double hco_log1p(double x) {
    const double sum = 1.0 + x;
    return hco_log(sum) + hco_where(sum > 0.0, (x - (sum - 1.0)) / sum, 0.0);
}

HCO_INLINE double hco_pow(double x, double y) {
    const double size = hco_exp2(y * 1.4426950408889634 * hco_log(fabs(x)));
    const double remainder = y - 2.0 * floor(0.5 * y);
    const double sign = hco_where(remainder == 0.0, 1.0, hco_where(remainder == 1.0, -1.0, NAN));
    const double at_zero = hco_where(y > 0.0, 0.0, hco_where(y == 0.0, 1.0, HUGE_VAL));
    return hco_where(x == 0.0, at_zero, size * hco_where(x < 0.0, sign, 1.0));
}

// sin(x + pi*shift)
HCO_INLINE double hco_shifted_sine(double x, double shift) {
    const double shifted = (x * 0.3183098861837907 + shift) + HCO_ROUND, turns = (shifted - HCO_ROUND) - shift;
    const double r = ((x - turns * 3.1415926218032837) - turns * 3.178650942459171e-08) - turns * 1.2246467991473532e-16;
    const double z = r * r, z2 = z * z;
    const double low = (1.0 - z * 0.16666666666666666) + z2 * (0.008333333333333186 - z * 0.0001984126984120866);
    const double high = (2.7557319211227065e-06 - z * 2.5052106890331295e-08)
        + z2 * ((1.6058940866200353e-10 - z * 7.64302622970216e-13) + z2 * 2.7215713949149307e-15);
    return hco_double(hco_bits(r * (low + (z2 * z2) * high)) ^ (hco_bits(shifted) << 63));
}

HCO_INLINE double hco_sin(double x) { return hco_shifted_sine(x, 0.0); }
HCO_INLINE double hco_cos(double x) { return hco_shifted_sine(x, 0.5); }

HCO_INLINE uint64_t hco_mix(uint64_t bits) {
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9ULL;
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EBULL;
    return bits ^ (bits >> 31);
}

// A standard normal number that depends on the seed and the counter alone (SplitMix64, then Box-Muller).
HCO_INLINE double hco_normal(double seed, double counter) {
    const uint64_t first = hco_mix(hco_mix(hco_bits(seed)) + hco_mix(hco_bits(counter)));
    const uint64_t second = hco_mix(first + 0x9E3779B97F4A7C15ULL);
    const double radius = hco_double((first >> 12) | 0x3ff0000000000000ULL);
    const double angle = hco_double((second >> 12) | 0x3ff0000000000000ULL);
    return sqrt(-2.0 * hco_log(2.0 - radius)) * hco_sin(6.283185307179586 * angle);
}
