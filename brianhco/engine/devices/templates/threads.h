// A thread steps one element. What lasts for one attempt is in its own array, which a small model's compiler keeps in
// registers. The rest stays in global memory, in a tile for each block: neighbouring threads' values lie side by side,
// and a slot is at a constant distance, so its address takes no register.
#pragma once

enum { THREADS = 64, TILE = GIVEN * THREADS };
// Loops over a few like cells are unrolled, for an array with a variable index cannot be in registers.
enum { MOST_UNROLLED = SLOTS - GIVEN < 256 ? 64 : 1 };

struct Element {
    double *given;
    double own[SLOTS - GIVEN];

    // Through the cache each time, or every constant would be held in a register for the whole step.
    __device__ __forceinline__ double read(int first, int cell) const {
        return first < GIVEN ? __ldca(given + (first + cell) * THREADS) : own[first - GIVEN + cell];
    }
    __device__ __forceinline__ void write(int first, int cell, double value) {
        if (first < GIVEN) given[(first + cell) * THREADS] = value;
        else own[first - GIVEN + cell] = value;
    }
};

struct NewRow {
    Element &element;
    int first, cell;

    __device__ __forceinline__ void operator=(double value) const { element.write(first, cell, value); }
};

#define HCO_BLOCK(name) static __device__ __forceinline__ void name(Element &element)
#define HCO_FOR(cells) _Pragma("unroll MOST_UNROLLED") for (int at = 0; at < cells; at++)
#define HCO_SPREAD(from, to, cells) HCO_FOR(cells) element.write(to, at, element.read(from, 0));
#define HCO_READ const double
#define HCO_ROW(slot) element.read(slot, at)
#define HCO_NEW_ROW(slot) NewRow{element, slot, at}
#define HCO_ENTRY(slot, index) HCO_ROW(slot)
#define HCO_NEW_ENTRY(slot, index) HCO_NEW_ROW(slot)
