// SPDX-License-Identifier: GPL-3.0-or-later
// The fields of a model: adding them, and taking them out with checks.
#include "io/model/model.h"

#include "io/text/number.h"
#include "measure/measure.h"
#include "measure/value_map.h"

void model_add_text(Model *model, const char *key, const char *value)
{
    const size_t count = model->field_count;
    const ModelField field = {pool_text(model->pool, key), pool_text(model->pool, value)};
    if (!field.key || !field.value)
        return;
    if ((count & (count - 1)) == 0) { // the room doubles at each power of two
        ModelField *const fields =
            pool_resize(model->pool, model->fields, size_max(1, 2 * count), sizeof *fields);
        if (!fields)
            return;
        model->fields = fields;
    }
    model->fields[model->field_count++] = field;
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
    pool_release(model->pool, text);
}

void model_add_number(Model *model, const char *key, double number)
{
    model_add_numbers(model, key, 1, &number);
}

void model_add_place(Model *model, const ModelPlace *place)
{
    if (place->count > 1)
        model_add_numbers(model, "fit", 2,
                          (double[]){(double)place->index + 1, (double)place->count});
    if (place->label)
        model_add_text(model, "group", place->label);
    const Legend *legend = place->index ? NULL : place->legend;
    if (legend && legend->by)
        model_add_text(model, "by", legend->by);
    bool named = false;
    for (size_t k = 0; legend && k < legend->value_count; k++)
        named |= *legend->values[k];
    for (size_t k = 0; named && k < legend->value_count; k++)
        model_add_text(model, "value-name", legend->values[k]);
}

Status model_legend(const Model *model, Legend *legend, Context *cx)
{
    legend->by = model_text(model, "by");
    legend->values = NEW(legend->pool, const char *, model_count(model, "value-name"));
    for (size_t i = 0; legend->values && i < model->field_count; i++)
        if (strcmp(model->fields[i].key, "value-name") == 0)
            legend->values[legend->value_count++] = model->fields[i].value;
    return OK;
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
    model_add_text(model, "axes", kinds + 1);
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

size_t model_count(const Model *model, const char *key)
{
    size_t count = 0;
    for (size_t i = 0; i < model->field_count; i++)
        count += strcmp(model->fields[i].key, key) == 0;
    return count;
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

Status model_numbers(const Model *model, const char *key, size_t count, double *numbers,
                     Context *cx)
{
    const char *text = model_text(model, key);
    if (!text)
        return bad_field(model, key, cx);
    for (size_t i = 0; i < count; i++) {
        const size_t length = strcspn(text, " ");
        if (!number_parse(text, length, '.', &numbers[i]) || !isfinite(numbers[i]))
            return bad_field(model, key, cx);
        text += length + strspn(text + length, " ");
    }
    return *text ? bad_field(model, key, cx) : OK;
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
    space->crs = crs ? text_forever(crs) : NULL;
    if (model_text(model, "value-low")) {
        space->values.count = size_min(space->components, DIM_MAX);
        TRY(model_numbers(model, "value-low", space->values.count, space->values.low, cx));
        TRY(model_numbers(model, "value-high", space->values.count, space->values.high, cx));
    }
    for (size_t i = 0, axis = 0; i < model->field_count; i++) {
        if (strcmp(model->fields[i].key, "name") != 0)
            continue;
        const size_t size = strlen(model->fields[i].value) + 1;
        if (axis == space->dim + space->covariates || size > sizeof(AxisName))
            return bad_field(model, "name", cx);
        memcpy(space->name[axis++], model->fields[i].value, size);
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
    const char *kinds = model_text(model, "axes");
    if (!kinds)
        return bad_field(model, "axes", cx);
    for (size_t axis = 0; axis < space->dim; axis++) {
        if (space->low[axis] > space->high[axis])
            return bad_field(model, "high", cx);
        space->kind[axis] = *kinds == 't' ? AXIS_TIME : AXIS_NUMBER;
        const char *const word = *kinds == 't' ? "time" : "number";
        if (strncmp(kinds, word, strlen(word)) != 0)
            return bad_field(model, "axes", cx);
        kinds += strlen(word);
        kinds += strspn(kinds, " ");
    }
    return *kinds ? bad_field(model, "axes", cx) : read_optional(model, space, cx);
}
