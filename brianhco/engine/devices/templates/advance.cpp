{# Brian2 template: advance the waiting elements of a group until they stop or the launch's time is up.

   A few elements at a time sit in "lanes": one aligned table that fits the first-level cache. Each block of abstract
   code is one loop over the lanes, and the model's equations are compiled once and called for every stage. When an
   element stops, the next one takes its lane. #}
{# USES_VARIABLES { waiting, seconds, recorded } #}
{% extends 'common_group.cpp' %}

{% block extra_headers %}
#include <chrono>
#include "vector_math.h"
{% endblock %}

{% block maincode %}
    constexpr int LANES = {{lane_count}}, VECTOR = 8, FIELDS = {{fields|length}}, CHANGING = {{changing}};
    constexpr int GOING = {{rows['going']}};
    constexpr size_t MOST_RECORDED = 1 << 21;
    alignas(64) static double lanes[{{rows|length}}][LANES];
    static int element[LANES];
    double* const group[FIELDS] = { {% for variable in fields %}{{get_array_name(variable, access_data=False)}}, {% endfor %} };

#if defined(__SSE2__)
    __builtin_ia32_ldmxcsr(__builtin_ia32_stmxcsr() | 0x8040);  // a gate that decays to a subnormal number is slow
#endif

    {% for name, block in blocks.items() %}
    const auto {{name}} = [](const unsigned vectors) __attribute__((noinline)) {
        for (size_t _idx = 0; _idx < size_t(vectors) * VECTOR; _idx++) {  // loop: {{name}}
            {% for read in block.reads %}
            const double {{read}} = lanes[{{rows[read]}}][_idx];
            {% endfor %}
            {{scalar_code[name]|autoindent}}
            {{vector_code[name]|autoindent}}
            {% for written in block.writes %}
            lanes[{{rows[written]}}][_idx] = _new_{{written}};
            {% endfor %}
        }
    };
    {% endfor %}

    {% for name, block in monitors.items() %}
    const auto record_{{name}} = [](const size_t _idx) __attribute__((noinline)) {
        {% for read in block.reads %}
        const double {{read}} = lanes[{{rows[read]}}][_idx];
        {% endfor %}
        {{scalar_code[name]|autoindent}}
        {{vector_code[name]|autoindent}}
        const double row[] = {double(element[_idx]), {% for written in block.writes %}_new_{{written}}, {% endfor %} };
        auto &records = brian::{{get_array_name(record_arrays[name], access_data=False)}};
        records.insert(records.end(), std::begin(row), std::end(row));
        return std::size(row);
    };
    {% endfor %}

    const auto copy_lane = [](const int from, const int to) {
        for (int field = 0; field < FIELDS; field++) lanes[field][to] = lanes[field][from];
        element[to] = element[from];
    };
    const auto store = [&](const int lane) {
        for (int field = 0; field < CHANGING; field++) group[field][element[lane]] = lanes[field][lane];
    };

    const auto deadline = std::chrono::steady_clock::now() + std::chrono::duration<double>({{seconds}});
    const int count = {{waiting}};
    size_t total = 0;
    int active = 0, next = 0;
    for (unsigned tick = 1;; tick++) {
        const int before = active;
        bool rearranged = false;
        for (int lane = before - 1; lane >= 0; lane--) {
            if (lanes[GOING][lane] > 0) continue;
            store(lane);
            copy_lane(--active, lane);
            rearranged = true;
        }
        for (; active < LANES && next < count; active++, next++) {
            for (int field = 0; field < FIELDS; field++) lanes[field][active] = group[field][next];
            element[active] = next;
            rearranged = true;
        }
        if (active == 0 || total > MOST_RECORDED) break;
        if (tick % 64 == 0 && std::chrono::steady_clock::now() > deadline) break;
        // Whole vectors only, so that every element meets the same instructions wherever it sits.
        const unsigned vectors = (active + VECTOR - 1) / VECTOR;
        for (int lane = active; rearranged && lane < int(vectors) * VECTOR; lane++) {
            copy_lane(0, lane);
            lanes[GOING][lane] = 0;
        }

        {% for name, column in table.items() %}
        for (unsigned lane = 0; lane < vectors * VECTOR; lane++)
            lanes[{{rows[name]}}][lane] = {{get_array_name(column, access_data=False)}}[int(lanes[{{rows['row']}}][lane])];
        {% endfor %}
        {% for name in attempt %}
        {{name}}(vectors);
        {% endfor %}
        for (int lane = 0; lane < active; lane++) {
            {% for name in monitors %}
            if (lanes[{{rows['flags_' + name]}}][lane] > 0) total += record_{{name}}(lane);
            {% endfor %}
        }
        commit(vectors);
    }
    for (int lane = 0; lane < active; lane++) store(lane);
    {{recorded}} = total;
{% endblock %}
