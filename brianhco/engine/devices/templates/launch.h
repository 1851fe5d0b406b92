// Answer launches, which arrive on standard input, until it closes. `launch.py` is the other end.
// C headers only: those of C++ would take longer to compile than a small model does.
#pragma once
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#ifdef _WIN32
#include <fcntl.h>
#include <io.h>
#endif

#include "records.h"

static void fail(const char *why) {
    fprintf(stderr, "%s\n", why);
    exit(1);
}

static double now() {
#ifdef _WIN32
    return double(clock()) / CLOCKS_PER_SEC;  // which there is the time on the wall
#else
    timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + 1e-9 * time.tv_nsec;
#endif
}

struct Numbers {
    double *data;
    size_t size, room;

    __attribute__((noinline)) double *extend(size_t more) {
        if (size + more > room && !(data = (double *)realloc(data, 8 * (room = 2 * size + more))))
            fail("It ran out of memory.");
        size += more;
        return data + size - more;
    }
    __attribute__((noinline)) double *reset(size_t count) {
        size = 0;
        return extend(count);
    }
    __attribute__((noinline)) bool read(size_t count) { return fread(reset(count), 8, count, stdin) == count; }
};

struct Launch {
    int count, table_rows;
    double deadline;
    Wanted wanted;
    Numbers slots, table;  // each slot and each column in one piece
    Numbers records;       // tagged rows, as `write_record` leaves them

    bool read() {
        if (!slots.read(5)) return false;
        count = slots.data[0], table_rows = slots.data[1], deadline = now() + slots.data[2];
        wanted.event_states = slots.data[3], wanted.sampled_count = slots.data[4];
        if (!slots.read(wanted.sampled_count)) return false;
        for (int column = 0; column < wanted.sampled_count; column++) wanted.sampled[column] = slots.data[column];
        memcpy(wanted.voltages, VOLTAGES, sizeof VOLTAGES);
        records.size = 0;
        return slots.read(size_t(GIVEN) * count) && table.read(size_t(TABLE_COLUMNS) * table_rows);
    }

    // The events or the samples, element by element, and the row at which each element's start.
    __attribute__((noinline)) void sort(bool samples, Numbers &offsets, Numbers &rows) const {
        const size_t widths[] = {size_t(EVENT_COLUMNS + wanted.event_states), size_t(1 + wanted.sampled_count)};
        const size_t width = widths[samples];
        double *next = (double *)memset(offsets.reset(count + 2), 0, 8 * (count + 2)) + 1;
        for (int pass = 0; pass < 2; pass++) {
            for (const double *row = records.data; row < records.data + records.size; row += 1 + widths[*row < 0]) {
                if ((*row < 0) != samples || *row == DROPPED) continue;
                const int element = samples ? -1 - *row : *row;
                if (pass) memcpy(rows.data + width * size_t(next[element]++), row + 1, 8 * width);
                else next[element + 1]++;
            }
            for (int element = 0; !pass && element < count; element++) next[element + 1] += next[element];
            if (!pass) rows.reset(width * size_t(next[count]));
        }
        offsets.size = count + 1;
    }
};

// To the stream, or else to a file of that name in the working folder.
__attribute__((noinline)) static void send(FILE *stream, const char *name, const double *numbers, size_t count) {
    FILE *file = stream ? stream : fopen(name, "wb");
    if (!file || fwrite(numbers, 8, count, file) < count || (!stream && fclose(file))) fail("It cannot write its results.");
}

// The greeting is the number of elements in one instruction.
static void serve(void (*advance)(Launch &), double greeting, FILE *stream) {
    static Launch launch;
    static Numbers offsets, rows;
#ifdef _WIN32
    _setmode(0, _O_BINARY), _setmode(1, _O_BINARY);
#endif
    if (stream) send(stream, "", &greeting, 1);
    while ((!stream || !fflush(stream)) && launch.read()) {
        advance(launch);
        for (int slot = 0; slot < CHANGING; slot++) {
            char name[32];
            snprintf(name, sizeof name, "slot_%d", slot);
            send(stream, name, launch.slots.data + size_t(slot) * launch.count, launch.count);
        }
        for (int samples = 0; samples < 2; samples++) {
            launch.sort(samples, offsets, rows);
            send(stream, samples ? "sample_offsets" : "event_offsets", offsets.data, offsets.size);
            send(stream, samples ? "samples" : "events", rows.data, rows.size);
        }
    }
}
