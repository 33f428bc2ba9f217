// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/groups/fits.h"

#include <string.h>

// The model of a group that could not be fitted.
static const char UNFITTED[] = "unfitted";

Status fits_create(Fits *fits, Context *cx)
{
    Pool *pool = fits->legend.pool;
    fits->items = NEW(pool, char, legend_groups(&fits->legend), fits->method->size);
    fits->fitted = NEW(pool, bool, legend_groups(&fits->legend));
    TRY(pool_check(pool, cx));
    memset(fits->fitted, true, legend_groups(&fits->legend));
    return OK;
}

void *fits_first(const Fits *fits)
{
    size_t group = 0;
    while (!fits->fitted[group])
        group++;
    return fits_item(fits, group);
}

static const char *label_of(const Fits *fits, size_t group)
{
    return fits->legend.by ? fits->legend.labels.items[group] : NULL;
}

static size_t count_models(const Fits *fits, size_t group)
{
    return fits->fitted[group] && fits->method->count_models
               ? fits->method->count_models(fits_item(fits, group))
               : 1;
}

Status fits_store(const Fits *fits, FILE *out, Context *cx)
{
    ModelPlace place = {.legend = &fits->legend};
    for (size_t g = 0; g < legend_groups(&fits->legend); g++)
        place.count += count_models(fits, g);
    for (size_t g = 0; g < legend_groups(&fits->legend); place.index += count_models(fits, g++)) {
        place.label = label_of(fits, g);
        if (fits->fitted[g]) {
            TRY(fits->method->store(fits_item(fits, g), place, out, cx));
            continue;
        }
        SCOPED_POOL(pool);
        Model model = {.pool = &pool, .kind = UNFITTED, .version = 1};
        model_add_place(&model, &place);
        TRY(model_write(&model, out, cx));
    }
    return OK;
}

Status fits_load(Fits *fits, const char *path, Context *cx)
{
    Legend *legend = &fits->legend;
    Model *models;
    size_t count;
    TRY(models_read(path, legend->pool, &models, &count, cx));
    TRY(model_legend(models, legend, cx));
    size_t *ends = NEW(legend->pool, size_t, count), fitted = 0;
    TRY(pool_check(legend->pool, cx));
    for (size_t i = 0; i < count; i++) {
        const char *label = model_text(&models[i], "group");
        uint32_t group = 0;
        if (label && legend->by)
            TRY(text_set_add(&legend->labels, label, legend->pool, &group, cx));
        if (!label != !legend->by || group + 1 != legend_groups(legend))
            return model_damaged(&models[i], "group", cx);
        ends[group] = i + 1;
    }
    TRY(fits_create(fits, cx));
    for (size_t g = 0, first = 0; g < legend_groups(legend); first = ends[g++]) {
        fitted += fits->fitted[g] = strcmp(models[first].kind, UNFITTED) != 0;
        if (fits->fitted[g])
            TRY(fits->method->load(ends[g] - first, models + first, fits_item(fits, g), cx));
        if (ends[g] - first != count_models(fits, g))
            return model_damaged(&models[first], "number of fits", cx);
    }
    return fitted ? OK : model_damaged(models, "group", cx);
}

Status fits_write(const Fits *fits, const OutputSpec *output, Context *cx)
{
    const size_t count = legend_groups(&fits->legend);
    SCOPED_POOL(pool);
    Group *groups = NEW(&pool, Group, count);
    Pool *pools = NEW(&pool, Pool, count);
    TRY(pool_check(&pool, cx));
    Status status = OK;
    for (size_t g = 0; g < count && status == OK; g++) {
        groups[g] = (Group){label_of(fits, g), fits->fitted[g], .pool = &pools[g]};
        if (fits->fitted[g])
            status = fits->method->open(fits->self, fits_item(fits, g), &pools[g],
                                        &groups[g].function, cx);
    }
    OutputSpec named = *output;
    named.legend = &fits->legend;
    status = status == OK ? output_write_groups(&named, count, groups, cx) : status;
    for (size_t g = 0; g < count; g++)
        pool_free(&pools[g]);
    return status;
}
