// SPDX-License-Identifier: GPL-3.0-or-later
// The fields of a model: adding them, and taking them out with checks.
#include "io/model/model.h"

#include "base/distinct.h"
#include "io/text/cursor.h"
#include "measure/measure.h"
#include "measure/value_map.h"

void model_add_text(Model *model, const char *key, const char *value)
{
    const size_t count = model->field_count;
    ModelField *fields = model->fields;
    if ((count & (count - 1)) == 0) // the room doubles at each power of two
        fields = pool_resize(model->pool, fields, size_max(1, 2 * count), sizeof *fields);
    if (!fields)
        return;
    model->fields = fields;
    fields[model->field_count++] = (ModelField){key, value};
}

void model_add_numbers(Model *model, const char *key, size_t count, const double *numbers)
{
    char *const text = pool_take(model->pool, count + 1, DIGITS_ROOM), *end = text;
    if (!text)
        return;
    for (size_t i = 0; i < count; i++) {
        if (i)
            *end++ = ' ';
        end = digits_write_exact(end, numbers[i]);
    }
    *end = '\0';
    model_add_text(model, key, text);
}

void model_add_number(Model *model, const char *key, double number)
{
    model_add_numbers(model, key, 1, &number);
}

void model_add_space(Model *model, const Space *space)
{
    model_add_number(model, "dim", (double)space->dim);
    model_add_number(model, "components", (double)space->components);
    model_add_numbers(model, "low", space->dim, space->low);
    model_add_numbers(model, "high", space->dim, space->high);
    char kinds[DIM_MAX * sizeof " number"] = " ", *end = kinds;
    for (size_t axis = 0; axis < space->dim; axis++)
        end = stpcpy(end, space->kind[axis] == AXIS_TIME ? " time" : " number");
    model_add_text(model, "axes", pool_text(model->pool, kinds + 1));
    if (space->geographic)
        model_add_number(model, "geographic", 1);
    if (space->covariates)
        model_add_number(model, "covariates", (double)space->covariates);
    if (space->crs)
        model_add_text(model, "crs", space->crs);
    ValueRange range = space->values;
    const size_t count = size_min(space->components, DIM_MAX);
    for (size_t k = 0; k < count; k++)
        if (k >= range.count || range.low[k] > range.high[k]) // a component without values
            range.low[k] = range.high[k] = 0;
    if (range.count) {
        model_add_numbers(model, "value-low", count, range.low);
        model_add_numbers(model, "value-high", count, range.high);
    }
    size_t named = space->dim + space->covariates;
    while (named && !*space->name[named - 1])
        named--;
    for (size_t axis = 0; axis < named; axis++)
        model_add_text(model, "name", space->name[axis]);
}

void model_add_values(Model *model, const Bounds *bounds, ValueMap map)
{
    if (bounds->has_min)
        model_add_number(model, "min", bounds->min);
    if (bounds->has_max)
        model_add_number(model, "max", bounds->max);
    if (bounds->direction)
        model_add_number(model, "direction", bounds->direction);
    if (map.kind != VALUES_PLAIN)
        model_add_number(model, VALUE_MAPS[map.kind]->name, map.parameter);
}

Status model_expect(const Model *model, const char *kind, unsigned newest, Context *cx)
{
    if (strcmp(model->kind, kind) != 0)
        return FAIL(cx, BAD_DATA, "%s: holds a model of kind %.40s, where %s was expected",
                    model->name, model->kind, kind);
    if (model->version > newest)
        return FAIL(cx, BAD_DATA, "%s: version %u of the %s format needs a later gensamp",
                    model->name, model->version, kind);
    return OK;
}

const char *model_text(const Model *model, const char *key)
{
    for (size_t i = 0; i < model->field_count; i++)
        if (strcmp(model->fields[i].key, key) == 0)
            return model->fields[i].value;
    return NULL;
}

Status model_texts(const Model *model, const char *key, size_t *count, const char ***texts,
                   Context *cx)
{
    *count = 0;
    *texts = NEW(model->pool, const char *, model->field_count);
    for (size_t i = 0; i < model->field_count; i++)
        if (strcmp(model->fields[i].key, key) == 0)
            (*texts)[(*count)++] = model->fields[i].value;
    return OK;
}

Status model_damaged(const Model *model, const char *part, Context *cx)
{
    TRY(pool_check(model->pool, cx));
    return FAIL(cx, BAD_DATA, "%s: the model's %s is not valid", model->name, part);
}

static Status bad_field(const Model *model, const char *key, Context *cx)
{
    return FAIL(cx, BAD_DATA, "%s: the model's field \"%s\" is %s", model->name, key,
                model_text(model, key) ? "not valid" : "missing");
}

Status model_parse(const Model *model, const char *key, const char *text, size_t count,
                   double *numbers, Context *cx)
{
    for (size_t i = 0; i < count; i++) {
        const size_t length = strcspn(text, " ");
        if (!number_parse(text, length, '.', &numbers[i]) || !isfinite(numbers[i]))
            return bad_field(model, key, cx);
        text += length + strspn(text + length, " ");
    }
    return *text ? bad_field(model, key, cx) : OK;
}

Status model_numbers(const Model *model, const char *key, size_t count, double *numbers,
                     Context *cx)
{
    const char *text = model_text(model, key);
    return text ? model_parse(model, key, text, count, numbers, cx) : bad_field(model, key, cx);
}

Status model_size(const Model *model, const char *key, size_t least, size_t most, size_t *size,
                  Context *cx)
{
    double number;
    TRY(model_numbers(model, key, 1, &number, cx));
    if (number < (double)least || number > fmin((double)most, 0x1p53) || number != floor(number))
        return bad_field(model, key, cx);
    *size = (size_t)number;
    return OK;
}

Status model_optional(const Model *model, const char *key, size_t count, double *numbers,
                      Context *cx)
{
    return model_text(model, key) ? model_numbers(model, key, count, numbers, cx) : OK;
}

Status model_values(const Model *model, Bounds *bounds, ValueMap *map, Context *cx)
{
    double direction = 0;
    *bounds = (Bounds){.has_min = model_text(model, "min"), .has_max = model_text(model, "max")};
    TRY(model_optional(model, "min", 1, &bounds->min, cx));
    TRY(model_optional(model, "max", 1, &bounds->max, cx));
    TRY(model_optional(model, "direction", 1, &direction, cx));
    bounds->direction = (direction > 0) - (direction < 0);
    *map = (ValueMap){0};
    for (ValueMapKind kind = VALUES_PLAIN + 1; kind < VALUE_MAP_COUNT; kind++) {
        TRY(model_optional(model, VALUE_MAPS[kind]->name, 1, &map->parameter, cx));
        map->kind = model_text(model, VALUE_MAPS[kind]->name) ? kind : map->kind;
    }
    if (map->kind == VALUES_POWER && !(map->parameter > 0))
        return bad_field(model, "power", cx);
    return bounds_low(bounds) > bounds_high(bounds) ? bad_field(model, "max", cx) : OK;
}

// The fields of a space that only some models have.
static Status read_optional(const Model *model, Space *space, Context *cx)
{
    space->geographic = model_text(model, "geographic");
    if (space->geographic && space->dim != 2)
        return bad_field(model, "geographic", cx);
    if (model_text(model, "covariates"))
        TRY(model_size(model, "covariates", 1, DIM_MAX - space->dim, &space->covariates, cx));
    TRY(model_values(model, &(Bounds){0}, &space->map, cx));
    if (space->components % value_map_of(space)->width)
        return bad_field(model, "components", cx);
    char code[32];
    const char *crs = model_text(model, "crs"), *epsg = model_text(model, "epsg");
    if (epsg && snprintf(code, sizeof code, "EPSG:%s", epsg) > 0)
        crs = code;
    space->crs = crs ? GRANTED((void *)text_forever(crs)) : NULL;
    if (model_text(model, "value-low")) {
        space->values.count = size_min(space->components, DIM_MAX);
        TRY(model_numbers(model, "value-low", space->values.count, space->values.low, cx));
        TRY(model_numbers(model, "value-high", space->values.count, space->values.high, cx));
    }
    const char **names;
    size_t count;
    TRY(model_texts(model, "name", &count, &names, cx));
    for (size_t axis = 0; axis < count; axis++) {
        if (axis == space->dim + space->covariates || strlen(names[axis]) >= sizeof(AxisName))
            return bad_field(model, "name", cx);
        stpcpy(space->name[axis], names[axis]);
    }
    return OK;
}

Status model_space(const Model *model, Space *space, Context *cx)
{
    *space = (Space){0};
    TRY(model_size(model, "dim", 1, DIM_MAX, &space->dim, cx));
    TRY(model_size(model, "components", 1, COMPONENTS_MAX, &space->components, cx));
    TRY(model_numbers(model, "low", space->dim, space->low, cx));
    TRY(model_numbers(model, "high", space->dim, space->high, cx));
    const char *axes = model_text(model, "axes");
    Span kinds = span_of(axes ? axes : "");
    for (size_t axis = 0; axis < space->dim; axis++) {
        if (space->low[axis] > space->high[axis])
            return bad_field(model, "high", cx);
        space->kind[axis] = cursor_take_any(&kinds, "time") ? AXIS_TIME : AXIS_NUMBER;
        if (space->kind[axis] == AXIS_NUMBER && !cursor_take_any(&kinds, "number"))
            return bad_field(model, "axes", cx);
        cursor_take_spaces(&kinds);
    }
    return span_length(kinds) ? bad_field(model, "axes", cx) : read_optional(model, space, cx);
}
