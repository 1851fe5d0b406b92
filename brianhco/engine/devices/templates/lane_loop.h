// Advance a launch's elements until they stop or its time is up. When one stops, the next takes its lane.
#pragma once
#include "launch.h"

enum { MOST_RECORDED = 1 << 21 };
static int offset_of[SLOTS], column_offsets[COLUMNS], element_in[LANES];

struct LaneStep {
    int lane;
    double operator()(int column) const { return lanes[column_offsets[column] + lane]; }
};

static void set_width(int width) {
#define SLOT(slot) slot,
    static const int columns[] = {HCO_EACH_COLUMN(SLOT)};
    for (int slot = 0; slot < SLOTS; slot++) offset_of[slot] = (slot - INDICES[slot]) * LANES + INDICES[slot] * width;
    for (int column = 0; column < COLUMNS; column++) column_offsets[column] = offset_of[columns[column]];
}

__attribute__((noinline)) static void load(const Launch &launch, int element, int lane) {
    for (size_t slot = 0; slot < GIVEN; slot++)
        lanes[offset_of[slot] + lane] = launch.slots.data[slot * launch.count + element];
    element_in[lane] = element;
}

__attribute__((noinline)) static void store(Launch &launch, int lane) {
    for (size_t slot = 0; slot < CHANGING; slot++)
        launch.slots.data[slot * launch.count + element_in[lane]] = lanes[offset_of[slot] + lane];
}

static int width_for(int elements) { return elements == 1 ? 1 : (elements + VECTOR - 1) / VECTOR * VECTOR; }

// A bit for each lane in which the row is positive.
HCO_INLINE uint64_t positive(int slot, int width) {
    uint64_t found = 0;
    for (int lane = 0; lane < width; lane += VECTOR)
        found |= uint64_t(hco_positive(*(real *)(lanes + slot * LANES + lane))) << lane;
    return found;
}

static void advance(Launch &launch) {
    int next = 0, active = launch.count < LANES ? launch.count : LANES;
    for (; next < active; next++) element_in[next] = next;
    bool is_over = false;
    for (unsigned tick = 1; active && !is_over;) {
        const int width = width_for(active);
        const size_t aside = width == 1 ? SHADOW : 0;
        set_width(width);
        for (int lane = 0; lane < width; lane++) load(launch, element_in[lane < active ? lane : 0], lane);
        for (int lane = active; lane < width; lane++) lanes[GOING * LANES + lane] = 0;
        uint64_t taken = ~0ULL >> (64 - active);

        for (; active && width_for(active) == width && !is_over; tick++) {
#define LOOK_UP(slot, column) \
    for (int lane = 0; lane < width; lane++) \
        lanes[slot * LANES + lane] = launch.table.data[column * launch.table_rows + int(lanes[TABLE_ROW * LANES + lane])];
#define RUN(block) block(width, aside);
            HCO_EACH_TABLE_COLUMN(LOOK_UP)
            HCO_ATTEMPT(RUN)
            if (uint64_t noticed = positive(NOTICED, width) & taken) {
                HCO_RECORD(RUN)
                for (; noticed; noticed &= noticed - 1) {
                    const LaneStep step{__builtin_ctzll(noticed)};
                    double *out = launch.records.extend(record_size(step, launch.wanted));
                    write_record(step, launch.wanted, element_in[step.lane], out);
                }
            }
            HCO_COMMIT(RUN)
            for (uint64_t stopped = taken & ~positive(GOING, width); stopped; stopped &= stopped - 1) {
                const int lane = __builtin_ctzll(stopped);
                store(launch, lane);
                if (next < launch.count) load(launch, next++, lane);
                else taken ^= 1ULL << lane, active--;
            }
            is_over = launch.records.size > MOST_RECORDED || (tick % 64 == 0 && now() > launch.deadline);
        }
        for (int kept = 0; taken; taken &= taken - 1) {
            const int lane = __builtin_ctzll(taken);
            store(launch, lane);
            element_in[kept++] = element_in[lane];
        }
    }
}

int main() {
#if defined(__SSE2__)
    __builtin_ia32_ldmxcsr(__builtin_ia32_stmxcsr() | 0x8040);  // a gate that decays to a subnormal number is slow
#endif
    serve(advance, HCO_HAS_VECTORS ? VECTOR : 1, stdout);
}
