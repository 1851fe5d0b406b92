{# Brian2 template: the program for the processor. #}
{% import 'blocks.jinja' as kernel with context %}
{% macro cpp_file() %}
#include "vector_math.h"
{{kernel.sizes()}}
#include "lanes.h"
{{kernel.functions(scalar_code, vector_code)}}
#include "lane_loop.h"
{% endmacro %}
{% macro h_file() %}{% endmacro %}
