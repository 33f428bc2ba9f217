// SPDX-License-Identifier: GPL-3.0-or-later
// A whole input as one raster.
#include <gsl/gsl_statistics_double.h>

#include "io/raster/format.h"
#include "io/table/fills.h"
#include "io/table/reader.h"
#include "io/table/samples.h"
#include "io/text/date.h"
#include "io/text/number.h"

// The uniform axis on which a table's coordinates lie, as nearly as their printed digits allow.

typedef struct {
    double origin, step; // the step is 0 if all coordinates are the same
    double nodes;        // a whole number, but perhaps an absurd one
    double tolerance;    // how far a coordinate may lie from its node
} UniformAxis;

// Printing moves a coordinate by up to half a unit of its last digit, and the ends that place the
// nodes by as much. So it misses its node by less than one unit.
static const double UNITS_ALLOWED = 0.99;

// Relative to their size, coordinates of one node may differ by this.
static const double SINGLE_ROUNDING = 1e-6;

enum { DIGITS_MAX = 14, SEEN_SLOTS = 1 << 16 };

// A distinct coordinate.
typedef struct {
    double value;
    size_t count; // of rows
} Tally;

static int by_value(const void *a, const void *b)
{
    const double x = ((const Tally *)a)->value, y = ((const Tally *)b)->value;
    return (x > y) - (x < y);
}

// Merges sorted levels that lie within `reach` of each other, and returns how many are left.
static size_t merge_levels(size_t count, Tally *levels, double reach)
{
    size_t kept = 0;
    for (size_t i = 0; i < count; i++)
        if (kept && levels[i].value - levels[kept - 1].value <= reach)
            levels[kept - 1].count += levels[i].count;
        else
            levels[kept++] = levels[i];
    return kept;
}

// The distinct coordinates, in order. A cache of those seen keeps most repeats out of the sort.
static size_t find_levels(size_t count, const double *coordinates, size_t stride, size_t *seen,
                          Tally *levels)
{
    size_t found = 0;
    for (size_t i = 0; i < count; i++) {
        const double x = coordinates[i * stride];
        size_t *slot = &seen[random_hash(0, x) % SEEN_SLOTS];
        if (found == 0 || levels[*slot].value != x)
            levels[ *slot = found++].value = x;
        levels[*slot].count++;
    }
    qsort(levels, found, sizeof *levels, by_value);
    return merge_levels(found, levels, 0);
}

// The unit of the last printed digit, whether the decimals or the significant digits were fixed.
static double printed_unit(size_t count, const Tally *levels)
{
    double finest = INFINITY, top = -INFINITY, digits = 1;
    for (size_t i = 0; i < count && digits < DIGITS_MAX; i++) {
        const double size = fabs(levels[i].value);
        if (size == 0)
            continue;
        const double lead = floor(log10(size));
        double last = fmax(fmin(lead, finest), lead - digits + 1);
        while (lead - last < DIGITS_MAX && fabs(remainder(size, pow(10, last))) > 1e-15 * size)
            last--;
        finest = fmin(finest, last);
        top = fmax(top, lead);
        digits = fmax(digits, lead - last + 1);
    }
    return digits < DIGITS_MAX ? pow(10, fmin(top - digits + 1, fmax(0, finest))) : 0;
}

// Joins levels that differ by rounding alone, as one node may from row to row.
static size_t join_levels(size_t count, Tally *levels)
{
    double widest = 0;
    for (size_t i = 1; i < count; i++)
        widest = fmax(widest, levels[i].value - levels[i - 1].value);
    // The quartiles, which a wild coordinate does not move.
    const double size =
        fmax(fabs(levels[count / 4].value), fabs(levels[3 * (count - 1) / 4].value));
    return merge_levels(count, levels, fmin(ALWAYS_ALLOWED * widest, SINGLE_ROUNDING * size));
}

// Drops the levels that few rows share, which cannot be trusted to be nodes.
static size_t keep_common(size_t count, Tally *levels)
{
    size_t most = 0, kept = 0;
    for (size_t i = 0; i < count; i++)
        most = size_max(most, levels[i].count);
    size_t common = 0;
    for (size_t i = 0; i < count; i++)
        common += 2 * levels[i].count >= most;
    // One node given many times must not outvote the rest.
    const size_t least = 2 * common > count ? (most + 1) / 2 : 1;
    for (size_t i = 0; i < count; i++)
        if (levels[i].count >= least)
            levels[kept++] = levels[i];
    return kept;
}

// Sets the number of the nearest node, and tells whether the coordinate is on it.
static bool uniform_node(const UniformAxis *axis, double coordinate, double *node)
{
    *node = axis->step > 0 ? round((coordinate - axis->origin) / axis->step) : 0;
    return fabs(axis->origin + *node * axis->step - coordinate) <= axis->tolerance;
}

static UniformAxis candidate(double origin, double step, double unit)
{
    const double rounding = unit <= ROUNDING_MAX * step ? UNITS_ALLOWED * unit : 0;
    return (UniformAxis){origin, step, 0, fmax(rounding, ALWAYS_ALLOWED * step)};
}

static size_t count_misses(const UniformAxis *axis, size_t count, const Tally *levels)
{
    size_t misses = 0;
    double node;
    for (size_t i = 0; i < count; i++)
        misses += !uniform_node(axis, levels[i].value, &node);
    return misses;
}

// The two ends give the most exact step. If one of them is misplaced, the median gap does better.
static UniformAxis best_axis(size_t count, const Tally *levels, double unit, double *gaps)
{
    for (size_t i = 1; i < count; i++)
        gaps[i - 1] = levels[i].value - levels[i - 1].value;
    const double typical = gsl_stats_select(gaps, 1, count - 1, (count - 2) / 2);
    double steps = 0;
    for (size_t i = 1; i < count; i++)
        steps += round((levels[i].value - levels[i - 1].value) / typical);
    const UniformAxis ends =
        candidate(levels[0].value, (levels[count - 1].value - levels[0].value) / steps, unit);
    const UniformAxis middle = candidate(levels[(count - 1) / 2].value, typical, unit);
    return count_misses(&ends, count, levels) <= count_misses(&middle, count, levels) ? ends
                                                                                      : middle;
}

// The axis that suits most of `count` coordinates, which lie `stride` apart. Some may miss it.
static Status uniform_axis(size_t count, const double *coordinates, size_t stride,
                           UniformAxis *axis, Context *cx)
{
    SCOPED_POOL(pool);
    Tally *levels = NEW(&pool, Tally, count);
    size_t *seen = NEW(&pool, size_t, SEEN_SLOTS);
    double *gaps = NEW(&pool, double, count);
    const size_t distinct = find_levels(count, coordinates, stride, seen, levels);
    const double low = levels[0].value, high = levels[distinct - 1].value;
    if (!isfinite(high - low))
        return FAIL(cx, BAD_DATA, "the coordinates span more than double precision holds");
    const double unit = printed_unit(distinct, levels);
    const size_t nodes = keep_common(stride > 1 ? join_levels(distinct, levels) : distinct, levels);
    *axis = nodes > 1 ? best_axis(nodes, levels, unit, gaps) : candidate(low, high - low, unit);
    double first, last;
    uniform_node(axis, low, &first);
    axis->origin += first * axis->step;
    uniform_node(axis, high, &last);
    axis->nodes = last + 1;
    return OK;
}

#define NOT_A_GRID "tps-fit takes samples that do not fill a uniform grid"

// Scattered samples with rounded coordinates lie on a grid too, but leave nearly all of it empty.
static const double SPARSE_MAX = 20;

// Enough to tell nodes apart, and few enough to hide the rounding in their computed places.
enum { SHOWN_DIGITS = 12, POINT_SIZE = RASTER_DIM_MAX * (DIGITS_ROOM + 2) };

static const char *show_point(const Space *space, const double *point, char text[POINT_SIZE])
{
    char *end = text;
    for (size_t axis = 0; axis < space->dim; axis++) {
        end = (space->kind[axis] == AXIS_TIME ? date_write : digits_write)(end, point[axis],
                                                                           SHOWN_DIGITS);
        *end++ = axis + 1 < space->dim ? ' ' : '\0';
    }
    return text;
}

static const char *show_node(const Space *space, const UniformAxis *axes, double index,
                             char text[POINT_SIZE])
{
    double point[RASTER_DIM_MAX];
    for (size_t axis = 0; axis < space->dim; axis++) {
        point[axis] = axes[axis].origin + fmod(index, axes[axis].nodes) * axes[axis].step;
        if (fabs(point[axis]) < STEP_SLACK * axes[axis].step)
            point[axis] = 0;
        index = floor(index / axes[axis].nodes);
    }
    return show_point(space, point, text);
}

// Sets the sample, counted from 1, of each of the first `room` nodes.
static Status place_samples(const Samples *samples, const UniformAxis *axes, size_t room,
                            size_t *table, Context *cx)
{
    const Space *space = &samples->space;
    char other[PLACE_SIZE], text[POINT_SIZE], nearest[POINT_SIZE];
    for (size_t i = 0; i < samples->count; i++) {
        const double *site = samples->sites + i * space->dim;
        double index = 0, node;
        bool on = true;
        for (size_t axis = space->dim; axis-- > 0;) {
            on = uniform_node(&axes[axis], site[axis], &node) && on;
            index = index * axes[axis].nodes + node;
        }
        if (!on)
            return samples_refuse(
                samples, i, cx,
                "the node at %s is misplaced: the nearest of the grid is %s; " NOT_A_GRID,
                show_point(space, site, text), show_node(space, axes, index, nearest));
        if (!(index < (double)room))
            continue;
        size_t *entry = &table[(size_t)index];
        if (*entry) {
            samples_place(samples, *entry - 1, other);
            return samples_refuse(samples, i, cx, "the node at %s repeats that of %s; " NOT_A_GRID,
                                  show_point(space, site, text), other);
        }
        *entry = i + 1;
    }
    return OK;
}

// Makes room for the raster, and gives the sample of each node as place_samples does.
static Status find_grid(const Samples *samples, RasterJob *job, Pool *scratch, size_t **table,
                        Context *cx)
{
    const Space *space = &samples->space;
    UniformAxis axes[RASTER_DIM_MAX] = {0};
    double size = 1, nodes[RASTER_DIM_MAX] = {0};
    for (size_t axis = 0; axis < space->dim; axis++) {
        TRY(uniform_axis(samples->count, samples->sites + axis, space->dim, &axes[axis], cx));
        if (!(axes[axis].step > 0))
            return FAIL(cx, BAD_DATA,
                        "every row has the same %c, so the grid has no step along that axis",
                        "xyz"[axis]);
        size *= nodes[axis] = axes[axis].nodes;
    }
    if (!job->complete && size > SPARSE_MAX * (double)samples->count)
        return FAIL(cx, BAD_DATA, "the rows fill less than 1/%g of their grid; " NOT_A_GRID,
                    SPARSE_MAX);
    // One node more than there are samples is enough to find the first that is missing.
    const size_t room = job->complete ? samples->count + 1 : (size_t)size;
    *table = NEW(scratch, size_t, room);
    TRY(place_samples(samples, axes, room, *table, cx));
    char text[POINT_SIZE];
    for (size_t i = 0; job->complete && (double)i < size; i++)
        if (!(*table)[i])
            return FAIL(cx, BAD_DATA,
                        "the node at %s is missing; " NOT_A_GRID ", and grid-fill fills holes",
                        show_node(space, axes, (double)i, text));
    TRY(raster_claim(job, space->dim, nodes,
                     measure_width(&job->raster->measure, space->components), cx));
    Grid *grid = &job->raster->grid;
    for (size_t axis = 0; axis < space->dim; axis++) {
        job->raster->kind[axis] = space->kind[axis];
        job->raster->axes[axis].name = COPY_TEXT(job->pool, space->name[axis]);
        grid->origin[axis] = axes[axis].origin;
        grid->step[axis] = axes[axis].step;
    }
    return OK;
}

static Status take_samples(const Samples *samples, RasterJob *job, Context *cx)
{
    Pool *pool = job->pool;
    RasterData *raster = job->raster;
    const Space *space = &samples->space;
    if (space->dim > RASTER_DIM_MAX)
        return FAIL(
            cx, BAD_DATA,
            "%zu coordinates, but a grid has at most %d; see --dim, or --input for a matrix",
            space->dim, RASTER_DIM_MAX);
    const Measure *first = sample_measure(samples, 0);
    for (size_t i = 0; samples->which && i < samples->count; i++)
        if (sample_measure(samples, i) != first)
            return samples_refuse(
                samples, i, cx,
                "a grid has one measure, but \"%s\" follows \"%s\"; tps-fit takes any mix",
                sample_measure(samples, i)->text, first->text);
    TRY(measure_parse(first->text, space->dim, pool, &raster->measure, cx));
    SCOPED_POOL(scratch);
    size_t *table;
    TRY(find_grid(samples, job, &scratch, &table, cx));
    raster->sigmas = samples->sigmas ? NEW(pool, double, raster->size) : NULL;
    for (size_t node = 0; node < raster->size; node++) {
        const size_t i = table[node] - 1;
        if (raster->sigmas && table[node])
            raster->sigmas[node] = samples->sigmas[i];
        for (size_t k = 0; k < raster->components; k++) {
            const double value = table[node] ? samples->values[i * space->components + k] : NAN;
            if (isnan(value) && job->complete)
                return samples_refuse(samples, i, cx, "component %zu is missing; " NOT_A_GRID,
                                      k + 1);
            raster->values[k * raster->size + node] = value;
        }
    }
    return OK;
}

Status raster_load(const TableSpec *spec, bool complete, Pool *pool, RasterData *raster,
                   Context *cx)
{
    SCOPED_READER(reader);
    TRY(reader_open(&reader, spec->file_count ? spec->files[0] : NULL, spec, NULL, false, cx));
    RasterJob job = {&reader.source, spec, complete, pool, .raster = raster};
    if (!reader.format->read) {
        SCOPED_POOL(scratch);
        TableSpec tables = *spec;
        Samples samples;
        tables.first = &reader;
        tables.keeps_gaps = !complete;
        *raster = (RasterData){.format = reader.format->name};
        TRY(samples_read(&tables, &scratch, &samples, cx));
        raster->crs = samples.space.crs;
        return take_samples(&samples, &job, cx);
    }
    if (spec->file_count > 1)
        return FAIL(cx, BAD_CALL, "only tables can be read from several files");
    if (spec->sigma)
        return FAIL(cx, BAD_CALL, "--sigma does not apply to input that is not a table");
    TRY(format_read(reader.format, &job, cx));
    Extremes *extremes = GRANTED(fills_start(raster->components, pool));
    for (size_t k = 0; k < raster->components; k++)
        fills_notice(&extremes[k], raster->size, 1, raster->values + k * raster->size);
    fills_warn(extremes, &(Space){.components = raster->components}, spec->missing, cx);
    return spec->measures
               ? measure_parse(spec->measures, raster->grid.dim, pool, &raster->measure, cx)
               : OK;
}
