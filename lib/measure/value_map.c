// SPDX-License-Identifier: GPL-3.0-or-later
#include "measure/value_map.h"

static double unchanged(UNUSED double parameter, const double *fitted)
{
    return *fitted;
}

static const ValueMapType PLAIN_MAP = {.width = 1, .backward = unchanged};
const ValueMapType *const VALUE_MAPS[VALUE_MAP_COUNT] = {&PLAIN_MAP, &ANGLE_MAP, &LOG_MAP,
                                                         &POWER_MAP};

Status function_unmap(Function *function, Pool *pool, Context *cx)
{
    const ValueMapType *type = value_map_of(&function->space);
    Wrapper wrapper = type->wrapper;
    wrapper.settings = &function->space.map.parameter;
    if (!wrapper.answer)
        return OK;
    TRY(function_wrap(function, wrapper, sizeof(double), pool, cx));
    function->space.components /= type->width;
    function->space.map = (ValueMap){0};
    function->space.values.count = 0; // that range is of the fitted numbers
    return OK;
}

// The transforms of skewed values: log(v + C), and v^P for P above 0.

double value_forward(ValueMap map, double value)
{
    if (map.kind == VALUES_LOG)
        return value + map.parameter <= 0 ? -INFINITY : log(value + map.parameter);
    return map.kind != VALUES_POWER ? value : value < 0 ? -INFINITY : pow(value, map.parameter);
}

const char *transform_text(ValueMap map, char text[TRANSFORM_TEXT_SIZE])
{
    snprintf(text, TRANSFORM_TEXT_SIZE, map.parameter == 0 ? "%s" : "%s:%.15g",
             map.kind ? VALUE_MAPS[map.kind]->name : "none", map.parameter);
    return map.kind == VALUES_POWER && map.parameter == 0.5 ? "sqrt" : text;
}

static Status bend(ValueMap map, const Measure *measure, UNUSED int side, double value,
                   double *fitted, Context *cx)
{
    if (!measure_is_value(measure))
        return FAIL(cx, BAD_DATA, "a transform takes only values at points, not %.80s",
                    measure->text);
    if (!isinf(*fitted = value_forward(map, value)))
        return OK;
    return FAIL(cx, BAD_DATA,
                "%.10g has no %s; write a non-detect as <LIMIT, or add a constant C with "
                "--transform=log:C%s",
                value, map.kind == VALUES_LOG ? "logarithm" : "such power",
                value == 0 ? ", or take --transform=sqrt" : "");
}

static double from_logarithm(double shift, const double *fitted)
{
    return exp(*fitted) - shift;
}

static double from_power(double power, const double *fitted)
{
    return *fitted < 0 ? 0 : power == 0.5 ? *fitted * *fitted : pow(*fitted, 1 / power);
}

const ValueMapType LOG_MAP = {.name = "log", 1, bend, from_logarithm},
                   POWER_MAP = {.name = "power", 1, bend, from_power};

// The weights of a mean may miss 1 by this, as 0.333*a+0.333*b+0.333*c does.
static const double WEIGHT_SLACK = 1e-2;

void range_widen(ValueRange *range, size_t component, size_t count, const double *numbers,
                 size_t stride)
{
    if (component >= DIM_MAX)
        return;
    for (; range->count <= component; range->count++) {
        range->low[range->count] = INFINITY;
        range->high[range->count] = -INFINITY;
    }
    double low = range->low[component], high = range->high[component];
    for (size_t i = 0; i < count * stride; i += stride) {
        low = numbers[i] < low ? numbers[i] : low;
        high = numbers[i] > high ? numbers[i] : high;
    }
    range->low[component] = low;
    range->high[component] = high;
}

bool range_take(ValueRange *range, const Measure *measure, size_t components, size_t count,
                const double *rows, size_t stride)
{
    const int picked = measure->terms->component;
    double weight = 0;
    for (const Term *term = measure->terms; term < measure->terms + measure->count; term++) {
        if (term->component != picked || term->weight < 0 || term->statistic ||
            term_shape(term)->segment)
            return false;
        weight += term->weight;
    }
    if (fabs(weight - 1) > WEIGHT_SLACK || measure_order(measure) > 0)
        return false;
    for (size_t k = 0; k < measure_width(measure, components); k++)
        range_widen(range, picked == EACH_COMPONENT ? k : (size_t)picked, count, rows + k, stride);
    return true;
}
