// Turn a recorded step into events and samples. `numpy_records.py` does the same for the numpy device.
//
// `step(column)` reads a column of the record, as `monitors.py` lists them. Each row that is written starts with a tag:
// the element for an event, -1 - element for a sample, or DROPPED for an event that proved to be none.
#pragma once

enum { CLOCK, H, SAMPLES, SAMPLES_DUE, SAMPLE_START, SAMPLE_RATE, STEP_COLUMNS };
enum { FLAGS, LOW_TIME, THRESHOLD, ONSET_LEVEL, CELL_COLUMNS };
enum { COURSE_COLUMNS = 6, EVENT_COLUMNS = 4 };
enum { PEAK = 1, ONSET = 2, MAXIMUM = 4, MINIMUM = 8 };
#define DROPPED 1e300

struct Wanted {
    int event_states, sampled_count, voltages[CELLS], sampled[STATES];
};

// A variable inside a step, for u from -1 at its start to 1 at its end.
struct Quintic {
    double c[6];

    HCO_SHARED double operator()(double u) const {
        return ((((c[5] * u + c[4]) * u + c[3]) * u + c[2]) * u + c[1]) * u + c[0];
    }
    HCO_SHARED Quintic slope() const { return {{c[1], 2 * c[2], 3 * c[3], 4 * c[4], 5 * c[5], 0}}; }

    // Where it changes sign, by Newton's method kept inside a shrinking bracket. If it has the same sign at both ends,
    // it changed at the very start, across a stimulus edge.
    HCO_SHARED double root() const {
        const double start = (*this)(-1), end = (*this)(1);
        if (!(start * end < 0)) return end * end < 1e-18 * start * start ? 1 : -1;
        const Quintic rate = slope();
        double low = -1, high = 1, u = (start + end) / (start - end);
        for (int iteration = 0; iteration < 5; iteration++) {
            const double value = (*this)(u);
            low = value * start > 0 ? u : low;
            high = value * start > 0 ? high : u;
            u -= value / rate(u);
            u = u >= low && u <= high ? u : 0.5 * (low + high);
        }
        return u;
    }
};

// Through the values and slopes at both ends and the middle. A step of length zero is a jump, seen from before it.
template <class Step> HCO_SHARED Quintic course_of(const Step &step, int state) {
    const int at = STEP_COLUMNS + CELLS * CELL_COLUMNS + state * COURSE_COLUMNS;
    const double half = 0.5 * step(H), v0 = step(at), f0 = step(at + 1), middle = step(at + 2);
    if (half == 0) return {{v0}};
    const double linear = half * step(at + 3), v1 = step(at + 4), f1 = step(at + 5);
    const double even = 0.5 * (v1 + v0) - middle, odd = 0.5 * (v1 - v0) - linear;
    const double even_slope = 0.5 * half * (f1 - f0), odd_slope = 0.5 * half * (f1 + f0) - linear;
    const double fourth = 0.5 * even_slope - even, fifth = 0.5 * (odd_slope - 3 * odd);
    return {{middle, linear, even - fourth, odd - fifth, fourth, fifth}};
}

template <class Step> HCO_SHARED size_t record_size(const Step &step, const Wanted &wanted) {
    size_t events = 0;
    for (int cell = 0; cell < CELLS; cell++) {
        const int flags = step(STEP_COLUMNS + cell * CELL_COLUMNS + FLAGS);
        events += !!(flags & ONSET) + !!(flags & PEAK) + !!(flags & (MAXIMUM | MINIMUM));
    }
    const size_t samples = step(SAMPLES_DUE) - step(SAMPLES);
    return events * (1 + EVENT_COLUMNS + wanted.event_states) + samples * (2 + wanted.sampled_count);
}

template <class Step> HCO_SHARED void write_record(const Step &step, const Wanted &wanted, int element, double *out) {
    for (int cell = 0; cell < CELLS; cell++) {
        const int own = STEP_COLUMNS + cell * CELL_COLUMNS, flags = step(own + FLAGS);
        if (!flags) continue;
        const Quintic voltage = course_of(step, wanted.voltages[cell]);
        const double turn = flags & ~ONSET ? voltage.slope().root() : 0;
        for (int kind = PEAK; kind <= MINIMUM; kind *= 2) {
            if (!(flags & kind) || (kind == MINIMUM && flags & MAXIMUM)) continue;
            Quintic above = voltage;
            above.c[0] -= step(own + ONSET_LEVEL);
            const double u = kind == ONSET ? above.root() : turn, value = voltage(u);
            // The kernel flags whatever might reach the threshold, and a jump only if it is a spike.
            *out++ = kind != PEAK || value > step(own + THRESHOLD) || step(H) == 0 ? element : DROPPED;
            *out++ = 2 * MINIMUM * cell + kind;
            *out++ = step(CLOCK) + 0.5 * step(H) * (u + 1);
            *out++ = value;
            *out++ = step(own + LOW_TIME);
            for (int state = 0; state < wanted.event_states; state++) *out++ = course_of(step, state)(u);
        }
    }
    const size_t samples = step(SAMPLES_DUE) - step(SAMPLES), width = 2 + wanted.sampled_count;
    for (size_t sample = 0; sample < samples; sample++) {
        out[sample * width] = -1 - element;
        out[sample * width + 1] = step(SAMPLE_START) + (step(SAMPLES) + sample) / step(SAMPLE_RATE);
    }
    for (int column = 0; samples && column < wanted.sampled_count; column++) {
        const Quintic course = course_of(step, wanted.sampled[column]);
        const double start = step(CLOCK), scale = 2 / step(H);
        for (double *row = out; row < out + samples * width; row += width)
            row[2 + column] = course((row[1] - start) * scale - 1);
    }
}
