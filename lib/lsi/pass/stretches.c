// SPDX-License-Identifier: GPL-3.0-or-later

#include "lsi/curve/curve.h"
#include "lsi/pass/sums.h"

// Adds starts, which rise and are all new. Rows move up in place, from the last.
static Status split(Sums *sums, size_t count, const size_t *cuts, Context *cx)
{
    Knots *knots = &sums->knots;
    const size_t components = sums->space.components, width = cell_width(knots_span(knots));
    const size_t before = knots->stretches, after = before + count;
    if (count == 0)
        return OK;
    TRY(memory_require((double)count * (double)(components * width * sizeof(double)),
                       "a curve on so many knots", cx));
    size_t *starts = RESIZE(sums->pool, knots->starts, after + 1);
    for (size_t c = 0; c < components; c++)
        RESIZE(sums->pool, sums->channels[c].sums, after, width);
    starts[after] = starts[before];
    for (size_t old = before, to = after; count > 0 && to-- > 0;) {
        const bool cut = cuts[count - 1] > starts[old - 1];
        starts[to] = cut ? cuts[--count] : starts[--old];
        for (size_t c = 0; c < components; c++) {
            double *rows = sums->channels[c].sums;
            if (cut)
                memset(rows + to * width, 0, width * sizeof *rows);
            else
                memcpy(rows + to * width, rows + old * width, width * sizeof *rows);
        }
    }
    knots->stretches = after;
    return OK;
}

static int compare_cells(const void *a, const void *b)
{
    return (*(const size_t *)a > *(const size_t *)b) - (*(const size_t *)a < *(const size_t *)b);
}

Status stretches_isolate(Sums *sums, size_t count, const double *positions, size_t stride,
                         Context *cx)
{
    const Knots *knots = &sums->knots;
    SCOPED_POOL(pool);
    size_t *cells = NEW(&pool, size_t, count), distinct = 0, found = 0;
    for (size_t i = 0; i < count; i++) {
        cells[distinct] = cell_at(positions[i * stride], knots->cells[0]);
        distinct += distinct == 0 || cells[distinct] != cells[distinct - 1];
    }
    qsort(cells, distinct, sizeof *cells, compare_cells);
    size_t *cuts = NEW(&pool, size_t, 2, distinct);
    for (size_t i = 0, stretch = 0; i < distinct; i++)
        for (size_t cut = cells[i]; cut <= cells[i] + 1; cut++) {
            while (knots->starts[stretch] < cut)
                stretch++;
            const bool known =
                knots->starts[stretch] == cut || (stretch > 0 && knots->starts[stretch - 1] == cut);
            if (!known && (found == 0 || cut > cuts[found - 1]))
                cuts[found++] = cut;
        }
    return split(sums, found, cuts, cx);
}

// The cuts inside a gap from `first` to `end`. With `cuts` NULL they are only counted.
static size_t grade_gap(size_t first, size_t end, size_t margin, size_t *cuts)
{
    size_t count = 0, reach = 0; // from either end
    for (size_t length = 1; 2 * (reach + length) + length <= end - first;) {
        reach += length;
        if (cuts)
            cuts[count] = first + reach;
        length *= ++count < margin ? 1 : 2;
    }
    const size_t halved = count < margin && end - first - 2 * reach == 2; // two cells are left
    for (size_t i = 0; cuts && i < count; i++)
        cuts[2 * count + halved - 1 - i] = end - (cuts[i] - first);
    if (cuts && halved)
        cuts[count] = first + reach + 1;
    return 2 * count + halved;
}

Status stretches_grade(Sums *sums, Context *cx)
{
    const Knots *knots = &sums->knots;
    const size_t margin = sweep_margin(knots_span(knots));
    SCOPED_POOL(pool);
    size_t count = 0;
    for (size_t k = 0; k < knots->stretches; k++)
        count += grade_gap(knots->starts[k], knots->starts[k + 1], margin, NULL);
    size_t *cuts = NEW(&pool, size_t, count), *next = cuts;
    for (size_t k = 0; k < knots->stretches; k++)
        next += grade_gap(knots->starts[k], knots->starts[k + 1], margin, next);
    return split(sums, count, cuts, cx);
}
