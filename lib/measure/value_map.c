// SPDX-License-Identifier: GPL-3.0-or-later
#include "measure/value_map.h"

static double unchanged(double parameter, const double *fitted)
{
    (void)parameter;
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
