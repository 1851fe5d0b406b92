// A thread steps one element. What changes is in its own array, which a small model's compiler keeps in registers.
// What does not is read from global memory, where neighbouring threads' values lie side by side.
#pragma once

// Loops over a few like cells are unrolled, for an array with a variable index cannot be in registers.
enum { IS_SMALL = SLOTS - (GIVEN - CHANGING) < 256, MOST_UNROLLED = IS_SMALL ? 64 : 1 };

struct Element {
    double own[SLOTS];
    const volatile double *given;  // volatile, or every constant would be held in a register for the whole step
    size_t count;

    __device__ __forceinline__ double read(int first, int cell) const {
        return first >= CHANGING && first < GIVEN ? given[(first + cell) * count] : own[first + cell];
    }
};

#define HCO_BLOCK(name) static __device__ __forceinline__ void name(Element &element)
#define HCO_FOR(cells) _Pragma("unroll MOST_UNROLLED") for (int at = 0; at < cells; at++)
#define HCO_SPREAD(from, to, cells) HCO_FOR(cells) element.own[to + at] = element.read(from, 0);
#define HCO_READ const double
#define HCO_ROW(slot) element.read(slot, at)
#define HCO_NEW_ROW(slot) element.own[slot + at]
#define HCO_ENTRY(slot, index) HCO_ROW(slot)
#define HCO_NEW_ENTRY(slot, index) HCO_NEW_ROW(slot)
