// Advance a launch's elements on the GPU. The stepping loop is in the kernel; the host only asks how far it has got.
#pragma once
#include <unistd.h>

#include "launch.h"

enum { ATTEMPTS = 2048 };  // for each start of the kernel, which a display's watchdog limits
#ifndef HCO_RECORD_ROOM
#define HCO_RECORD_ROOM (1 << 24)
#endif

struct Tally {
    unsigned long long reserved, refused_at, going;
};

struct ThreadStep {
    double columns[COLUMNS];
    __device__ double operator()(int column) const { return columns[column]; }
};

// All threads append to one buffer. One that finds it full stops before its step is taken, and repeats that next time.
static __device__ __forceinline__ bool record(
    const ThreadStep &step, const Wanted &wanted, int number, double *records, size_t room, Tally *tally) {
    const unsigned long long size = record_size(step, wanted), start = atomicAdd(&tally->reserved, size);
    if (start + size > room) atomicMin(&tally->refused_at, start);
    else write_record(step, wanted, number, records + start);
    return start + size <= room;
}

__global__ void __launch_bounds__(THREADS) advance_elements(
    double *slots, int count, const double *table, int table_rows, const Wanted *wanted, double *records, size_t room,
    Tally *tally) {
    const int number = blockIdx.x * blockDim.x + threadIdx.x;
    if (number >= count) return;
    Element element;
    element.given = slots + size_t(blockIdx.x) * TILE + threadIdx.x;

    for (int attempt = 0; attempt < ATTEMPTS && element.read(GOING, 0) > 0; attempt++) {
#define LOOK_UP(slot, column) element.write(slot, 0, table[column * table_rows + int(element.read(TABLE_ROW, 0))]);
#define RUN(block) block(element);
#define COLUMN(slot) element.read(slot, 0),
        HCO_EACH_TABLE_COLUMN(LOOK_UP)
        HCO_ATTEMPT(RUN)
        if (element.read(NOTICED, 0) > 0) {
            HCO_RECORD(RUN)
            if (!record({{HCO_EACH_COLUMN(COLUMN)}}, *wanted, number, records, room, tally)) break;
        }
        HCO_COMMIT(RUN)
    }
    if (element.read(GOING, 0) > 0) atomicAdd(&tally->going, 1ULL);
}

// Memory on the GPU that grows as it is needed.
template <class T> struct OnGpu {
    T *data;
    size_t room;

    T *reserve(size_t count) {
        if (count > room) {
            CUDA_SAFE_CALL(cudaFree(data));
            CUDA_SAFE_CALL(cudaMalloc((void **)&data, sizeof(T) * (room = count)));
        }
        return data;
    }
    void put(const T *from, size_t count) {
        if (count) CUDA_SAFE_CALL(cudaMemcpy(reserve(count), from, sizeof(T) * count, cudaMemcpyHostToDevice));
    }
    void get(T *to, size_t count) const {
        if (count) CUDA_SAFE_CALL(cudaMemcpy(to, data, sizeof(T) * count, cudaMemcpyDeviceToHost));
    }
};

static void advance(Launch &launch) {
    static OnGpu<double> slots, table, records;
    static OnGpu<Wanted> wanted;
    static OnGpu<Tally> tallied;
    static Numbers tiles;
    const size_t count = launch.count, blocks = (count + THREADS - 1) / THREADS;
    const auto tiled = [](size_t slot, size_t at) { return at / THREADS * TILE + slot * THREADS + at % THREADS; };
    tiles.reset(blocks * TILE);
    for (size_t slot = 0; slot < GIVEN; slot++)
        for (size_t at = 0; at < count; at++) tiles.data[tiled(slot, at)] = launch.slots.data[slot * count + at];
    slots.put(tiles.data, tiles.size);
    table.put(launch.table.data, launch.table.size);
    wanted.put(&launch.wanted, 1);
    records.reserve(HCO_RECORD_ROOM);
    Tally tally = {0, ~0ULL, 0};
    do {
        tally.going = 0;
        tallied.put(&tally, 1);
        advance_elements<<<blocks, THREADS>>>(
            slots.data, launch.count, table.data, launch.table_rows, wanted.data, records.data, records.room, tallied.data);
        CUDA_CHECK_ERROR("advance_elements");
        tallied.get(&tally, 1);
    } while (tally.going && tally.reserved <= records.room && now() < launch.deadline);
    const size_t recorded = tally.reserved <= records.room ? tally.reserved : tally.refused_at;
    records.get(launch.records.reset(recorded), recorded);
    if (tally.refused_at == 0) records.reserve(2 * records.room);  // one step had more samples than fit
    slots.get(tiles.data, tiles.size);
    for (size_t slot = 0; slot < CHANGING; slot++)
        for (size_t at = 0; at < count; at++) launch.slots.data[slot * count + at] = tiles.data[tiled(slot, at)];
}

// An exported project names a folder for its results. Otherwise they go to standard output, and nothing else does.
static FILE *const answers = fdopen(dup(1), "wb");
static const int silenced = dup2(2, 1);

static void serve_and_exit() {
    const char *folder = getenv("BRIANHCO_RESULTS");
    if (folder && chdir(folder)) fail("The folder for the results is not there.");
    serve(advance, THREADS, folder ? nullptr : answers);
    exit(0);
}
