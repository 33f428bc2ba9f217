// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/model/value_fields.h"

enum { FIRST_VERSION = 2 };

void model_add_values(Model *model, const Bounds *bounds, double turn)
{
    if (bounds->has_min)
        model_add_number(model, "min", bounds->min);
    if (bounds->has_max)
        model_add_number(model, "max", bounds->max);
    if (bounds->direction)
        model_add_number(model, "direction", bounds->direction);
    if (turn > 0)
        model_add_number(model, "angle", turn);
    if ((bounds_any(bounds) || turn > 0) && model->version < FIRST_VERSION)
        model->version = FIRST_VERSION;
}

static Status read_if_there(const Model *model, const char *key, double *number, Context *cx)
{
    *number = 0;
    return model_text(model, key) ? model_numbers(model, key, 1, number, cx) : OK;
}

Status model_values(const Model *model, size_t components, Bounds *bounds, double *turn,
                    Context *cx)
{
    double direction;
    TRY(read_if_there(model, "min", &bounds->min, cx));
    TRY(read_if_there(model, "max", &bounds->max, cx));
    TRY(read_if_there(model, "direction", &direction, cx));
    TRY(read_if_there(model, "angle", turn, cx));
    bounds->has_min = model_text(model, "min");
    bounds->has_max = model_text(model, "max");
    bounds->direction = (direction > 0) - (direction < 0);
    if (bounds_low(bounds) > bounds_high(bounds) || *turn < 0 || (*turn > 0 && components % 2))
        return FAIL(cx, BAD_DATA, "%s: the model's bounds or angle are not valid", model->name);
    return OK;
}
