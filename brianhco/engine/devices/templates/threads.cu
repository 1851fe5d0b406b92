{# Brian2 template: the code object of the brian2cuda project. #}
{% import 'blocks.jinja' as kernel with context %}
{% macro cu_file() %}
#include "code_objects/{{codeobj_name}}.h"
#include "brianlib/cuda_utils.h"
#include "vector_math.h"
{{kernel.sizes()}}
#include "threads.h"
{{kernel.functions(scalar_code, vector_code)}}
#include "thread_loop.h"

void _run_{{codeobj_name}}() { serve_and_exit(); }
{% endmacro %}
{% macro h_file() %}
void _run_{{codeobj_name}}();
{% endmacro %}
{% macro before_run_cu_file() %}// EMPTY_CODE_BLOCK{% endmacro %}
{% macro after_run_cu_file() %}// EMPTY_CODE_BLOCK{% endmacro %}
