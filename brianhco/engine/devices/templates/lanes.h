// A few elements at a time sit in the lanes of one table, which fits the first-level cache if the model is small. A
// block is a loop over the vectors of its rows.
//
// A family's row has `width` lanes for each cell in turn. The width is whole vectors, or 1 for a single element, whose
// like cells then share a vector. Either way an element meets the same instructions, and so gives the same bits.
#pragma once

enum { CACHE_BYTES = 44000, FITTING = CACHE_BYTES / (sizeof(real) * SLOTS) };
enum { LANES = VECTOR * (FITTING > 32 / VECTOR ? 32 / VECTOR : FITTING > 2 ? FITTING : 2) };
enum { SHADOW = SLOTS * LANES + VECTOR };
alignas(64) static double lanes[2 * SHADOW];

typedef real loose_real __attribute__((aligned(8)));

// With one element a cell's entry is one number wide, and the rest of the vector must go elsewhere.
struct NewEntry {
    double *place;
    size_t aside;

    HCO_METHOD void operator=(real value) const {
        *place = value[0];
        *(loose_real *)(place + aside) = value;
    }
};

__attribute__((noinline)) static void spread(const double *from, double *to, size_t cells, size_t width) {
    if (width == 1)
        for (size_t at = 0; at < cells; at += VECTOR) *(real *)(to + at) = hco_real(*from);
    else
        for (size_t lane = 0; lane < width; lane += VECTOR)
            for (size_t cell = 0; cell < cells; cell++) *(real *)(to + cell * width + lane) = *(real *)(from + lane);
}

#define HCO_BLOCK(name) __attribute__((noinline)) static void name(const size_t width, const size_t aside)
#define HCO_SPREAD(from, to, cells) spread(lanes + from * LANES, lanes + to * LANES, cells, width);
#define HCO_FOR(cells) for (double *at = lanes; at < lanes + cells * width; at += VECTOR)
#define HCO_ROW(slot) *(real *)(at + slot * LANES)
#define HCO_NEW_ROW HCO_ROW
#define HCO_ENTRY(slot, index) *(loose_real *)(at + (slot - index) * LANES + index * width)
#define HCO_NEW_ENTRY(slot, index) NewEntry{at + (slot - index) * LANES + index * width, aside}
#define HCO_READ const loose_real &
