// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/splines.h"

#include "io/write/listing.h"
#include "measure/function.h"

size_t splines_count(const void *fit)
{
    return ((const Splines *)fit)->count;
}

Status splines_store(const void *fit, size_t index, Model *model, Context *cx)
{
    return spline_store(&((const Splines *)fit)->splines[index], model, cx);
}

Status splines_load(size_t count, const Model *models, void *fit, Context *cx)
{
    Splines *all = fit;
    *all = (Splines){count, .splines = NEW(models->pool, Spline, count)};
    for (size_t i = 0; i < count; i++)
        TRY(spline_read(&models[i], &all->splines[i], cx));
    return OK;
}

static Status list_group(const Splines *fit, Listing listing, const OutputSpec *style, FILE *out,
                         Context *cx)
{
    const Residuals *own = &fit->residuals;
    const size_t values = own->width / 3;
    SCOPED_POOL(pool);
    double *numbers = NEW(&pool, double, own->count, listing.width);
    const char **words = NEW(&pool, const char *, own->count);
    for (size_t i = 0; i < own->count; i++) {
        memcpy(mempcpy(numbers + i * listing.width, own->numbers + i * own->width,
                       own->width * sizeof(double)),
               own->scores + i * values, (listing.width - own->width) * sizeof(double));
        words[i] = fit->words ? fit->words[own->items[i]] : NULL;
    }
    listing.count = own->count, listing.points = own->sites, listing.values = numbers,
    listing.words = words;
    return listing_write(out, style, &fit->splines->space, &listing, cx);
}

Status splines_write_residuals(const Fits *fits, const OutputSpec *style, FILE *out, Context *cx)
{
    const Legend *legend = &fits->legend;
    const Splines *first = fits_first(fits);
    const size_t values = first->residuals.width / 3;
    const bool scored = style->header || style->format || legend->kept_count;
    OutputSpec named = *style;
    Space space = first->splines->space;
    named.legend = legend, space.covariates = 0, space.components = values;
    const Heading headings[] = {{"", "", values, 0},
                                {"", "fitted", values, 0},
                                {"", "leave-one-out", values, 0},
                                values > 1 ? (Heading){"z-score_", "", values, 0}
                                           : (Heading){"", "z-score", 0, 0}};
    TRY(header_write(out, &named, legend, &space, sizeof headings / sizeof *headings, headings,
                     cx));
    for (size_t g = 0; g < legend_groups(legend); g++)
        if (fits->fitted[g])
            TRY(list_group(fits_item(fits, g),
                           (Listing){.width = (scored ? 4 : 3) * values,
                                     .label = legend->by ? legend->labels.items[g] : NULL,
                                     legend->kept_count},
                           style, out, cx));
    return OK;
}

Status splines_function(const Splines *all, Asked *asked, Pool *pool, Function *function,
                        Context *cx)
{
    Function *channels = NEW(pool, Function, all->count);
    for (size_t i = 0; i < all->count; i++, asked->seed += (uint64_t)1 << 32)
        TRY(spline_function(&all->splines[i], asked, pool, &channels[i], cx));
    return channels_join(all->count, channels, pool, function, cx);
}
