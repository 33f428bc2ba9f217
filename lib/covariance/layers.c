// SPDX-License-Identifier: GPL-3.0-or-later
#include "covariance/layers.h"

#include "base/gauss.h"
#include "covariance/term.h"

// A run is distant from so many of its radii. Its series stops at terms of the second size.
static const double DISTANT = 2.5, NEGLIGIBLE = 1e-7;

enum { POWERS = 18, MOMENTS = 2 * POWERS + 1, LEAF_SIDES = 3, QUAD = 4, DEPTH_MAX = 64 };
enum { DENSITIES_MAX = 2 * WAVES_MAX + 128, THREADED_FROM = 256 };

typedef double Quad
    __attribute__((vector_size(QUAD * sizeof(double)), aligned(sizeof(double)), may_alias));

// Consecutive sides. Its field is the real part of m0 log(z - c) + sum of mk (radius / (z - c))^k.
typedef struct SideRun {
    size_t first, sides;
    double complex centre;
    double radius;
    double *moments; // MOMENTS x width: m0, then the real part and less the imaginary of each
    struct SideRun *halves; // NULL for a leaf
} SideRun;

// One edge. Its densities of the value come first.
typedef struct {
    const Density *densities;
    size_t count, values, width;
    double *heights; // corners x width
    const double complex *corners;
    const double *lengths; // by side, over L
    SideRun root;
} EdgeTable;

struct Layers {
    Edges edges;
    Flattening flattening;
    double length;
    EdgeTable *tables;
};

static double flat_shrink(const Flattening *flattening, const double *site)
{
    return flattening->dim == 2 ? 1 : fmax(flattening->level + flattening->tilt * site[2], 1e-14);
}

double complex flat_point(const Flattening *flattening, const double *site)
{
    return CMPLX(site[0], site[1]) / flat_shrink(flattening, site);
}

static inline double squared_size(double complex z)
{
    return creal(z) * creal(z) + cimag(z) * cimag(z);
}

// These two leave out the care for infinities that makes the operators slow.
static inline double complex times(double complex a, double complex b)
{
    return CMPLX(creal(a) * creal(b) - cimag(a) * cimag(b),
                 creal(a) * cimag(b) + cimag(a) * creal(b));
}

static inline double complex inverse(double complex z)
{
    return conj(z) * (1 / squared_size(z));
}

// Adds a row of numbers for the value's densities, and another for the slope's.
static inline void add_corner(const EdgeTable *table, size_t corner, double value, double slope,
                              double *sums)
{
    const double *row = table->heights + corner * table->width;
    // NOLINTBEGIN(clang-analyzer-core.uninitialized.Assign): `width` sums are set, and no more used
    for (size_t k = 0; k < table->values; k++)
        sums[k] += value * row[k];
    for (size_t k = table->values; k < table->count; k++)
        sums[k] += slope * row[k];
    // NOLINTEND(clang-analyzer-core.uninitialized.Assign)
}

static void add_moments(const EdgeTable *table, const GaussRule *rule, size_t side, SideRun *run)
{
    const double complex step = table->corners[side + 1] - table->corners[side];
    double complex means[2][POWERS + 1] = {0}; // of each power, under the hat of each end
    for (size_t i = 0; i < rule->size; i++) {
        const double complex w =
            (table->corners[side] - run->centre + rule->nodes[i] * step) / run->radius;
        double complex power = rule->weights[i] / (2 * M_PI);
        for (size_t k = 0; k <= POWERS; k++, power = times(power, w))
            means[0][k] += (1 - rule->nodes[i]) * power, means[1][k] += rule->nodes[i] * power;
    }
    for (size_t end = 0; end < 2; end++) {
        add_corner(table, side + end, 0, table->lengths[side] * creal(means[end][0]), run->moments);
        for (size_t k = 1; k <= POWERS; k++) {
            const double complex value = times(I * step / run->radius, means[end][k - 1]),
                                 slope = -table->lengths[side] / (double)k * means[end][k];
            double *row = run->moments + (2 * k - 1) * table->width;
            add_corner(table, side + end, creal(value), creal(slope), row);
            add_corner(table, side + end, -cimag(value), -cimag(slope), row + table->width);
        }
    }
}

static Status build_runs(EdgeTable *table, size_t leaf, Pool *pool, Context *cx)
{
    const GaussRule rule = gauss_rule(POWERS / 2 + 1);
    SideRun *stack[DEPTH_MAX] = {&table->root};
    for (size_t held = 1; held > 0;) {
        SideRun *run = stack[--held];
        const double complex *corners = table->corners + run->first;
        run->centre = (corners[0] + corners[run->sides / 2] + corners[(run->sides + 1) / 2] +
                       corners[run->sides]) /
                      4;
        for (size_t i = 0; i <= run->sides; i++)
            run->radius = fmax(run->radius, cabs(corners[i] - run->centre));
        run->moments = NEW(pool, double, MOMENTS, table->width);
        run->halves = run->sides > leaf ? NEW(pool, SideRun, 2) : NULL;
        for (size_t side = run->first; side < run->first + run->sides; side++)
            add_moments(table, &rule, side, run);
        for (size_t half = 0; run->halves && half < 2; half++)
            *(stack[held++] = &run->halves[half]) =
                (SideRun){run->first + half * (run->sides / 2), .sides = (run->sides + half) / 2};
    }
    return OK;
}

// At a share of the way along its edge.
static double density_at(const Density *density, double share)
{
    return density->mode ? sin(M_PI * (double)density->mode * share)
                         : density->factor * (density->end ? share : 1 - share);
}

Status layers_create(const Edges *edges, const Flattening *flattening, const double *corners,
                     Pool *pool, Layers **layers, Context *cx)
{
    Densities densities;
    TRY(edges_densities(edges, pool, &densities, cx));
    Layers *self = *layers = NEW(pool, Layers, 1);
    EdgeTable *tables = NEW(pool, EdgeTable, edges->count);
    double complex *points = NEW(pool, double complex, edges->total);
    double *lengths = NEW(pool, double, edges->total);
    *self = (Layers){*edges, *flattening, 0, tables};
    const size_t dim = flattening->dim;
    for (const Edge *edge = edges->items; edge < edges->items + edges->count; edge++)
        for (size_t i = edge->first; i + 1 < edge->first + edge->count; i++)
            self->length += lengths[i] =
                sqrt(squared_distance(dim, corners + i * dim, corners + (i + 1) * dim));
    for (size_t i = 0; i < edges->total; i++)
        points[i] = flat_point(flattening, corners + i * dim), lengths[i] /= self->length;
    for (const Density *density = densities.items; density < densities.items + densities.count;
         density++) {
        EdgeTable *table = &tables[density->edge];
        table->densities = table->count++ ? table->densities : density;
        table->values += density->layer == LAYER_VALUE;
    }
    for (size_t e = 0; e < edges->count; e++) {
        const Edge *edge = &edges->items[e];
        EdgeTable *table = &tables[e];
        if (table->count > DENSITIES_MAX)
            return FAIL(cx, BAD_DATA, "too many faults or breaklines meet in one point");
        table->width = (table->count + QUAD - 1) / QUAD * QUAD;
        table->heights = NEW(pool, double, edge->count, table->width);
        table->corners = points + edge->first, table->lengths = lengths + edge->first;
        table->root.sides = edge->count - 1;
        const double *spans = edges->spans + edge->first;
        for (size_t i = 0; i < edge->count; i++)
            for (size_t k = 0; k < table->count; k++)
                table->heights[i * table->width + k] =
                    density_at(&table->densities[k], spans[i] / spans[edge->count - 1]);
        TRY(build_runs(table, size_max(LEAF_SIDES, edge->count / 512), pool, cx));
    }
    return OK;
}

double layers_jump(const Layers *layers, size_t edge, size_t side, const double *loads,
                   size_t stride)
{
    const EdgeTable *table = &layers->tables[edge];
    const bool fault = layers->edges.items[edge].fault;
    const double *from = table->heights + side * table->width, *to = from + table->width;
    double jump = 0;
    for (size_t k = 0; k < (fault ? table->values : table->count); k++)
        jump += loads[table->densities[k].column * stride] * (from[k] + to[k]) / 2;
    return fault ? jump : jump / layers->length;
}

// A measure at z: `plain` times the value, plus the derivative along `way`. On the globe distances
// are chords, which adds `chord` for each unit of a single layer.
typedef struct {
    double complex z, way;
    double plain, chord;
} Look;

VECTOR_CLONES static void add_run(const SideRun *run, size_t width, const Look *look,
                                  double *restrict sums)
{
    const double complex offset = look->z - run->centre, back = inverse(offset),
                         ratio = run->radius * back, turn = times(look->way, back);
    const double *row = run->moments,
                 first = look->plain * log(squared_size(offset)) / 2 + creal(turn);
    Quad *quads = (Quad *)sums;
    for (size_t k = 0; k < width / QUAD; k++)
        quads[k] += first * ((const Quad *)row)[k];
    double complex power = ratio, factor = look->plain;
    for (size_t order = 1;
         order <= POWERS && (order == 1 || squared_size(power) > NEGLIGIBLE * NEGLIGIBLE);
         order++) {
        const double complex weight = times(power, factor -= turn);
        const Quad *real = (const Quad *)(row + (2 * order - 1) * width),
                   *imaginary = real + width / QUAD;
        for (size_t k = 0; k < width / QUAD; k++)
            quads[k] += creal(weight) * real[k] + cimag(weight) * imaginary[k];
        power = times(power, ratio);
    }
}

// With u the point in the side's own measure, the integrals of 1 and of t over t - u are `whole`
// and `late`. If the point lies on the side, it is moved to the left if it `may_move`, and nothing
// is added.
static bool add_side(const Flattening *flattening, const EdgeTable *table, size_t side,
                     bool may_move, Look *look, double *sums)
{
    const double complex step = table->corners[side + 1] - table->corners[side],
                         back = inverse(step), u = times(look->z - table->corners[side], back);
    const double length = sqrt(squared_size(step)),
                 slack = flattening->rounding / length + flattening->bend * length;
    if (may_move && fabs(cimag(u)) < slack && fabs(creal(u) - 0.5) < 0.5 + slack) {
        const double margin = fmin(16 * slack, 0.5);
        look->z = table->corners[side] +
                  times(step, CMPLX(fmin(fmax(creal(u), margin), 1 - margin), slack));
        return false;
    }
    const double to_end = log(squared_size(u - 1)) / 2;
    const double complex whole = CMPLX(to_end - log(squared_size(u)) / 2,
                                       atan2(cimag(u), squared_size(u) - creal(u))),
                         late = 1 + times(u, whole), way = times(look->way, back),
                         bend = inverse(times(u, u - 1));
    const double far = to_end + log(length),
                 values[] = {cimag(look->plain * whole + times(way, bend)),
                             cimag(look->plain * late + times(way, whole + times(u, bend)))},
                 slopes[] = {look->plain * (far - creal(late)) - creal(times(way, whole)),
                             look->plain * (far - 0.5 - creal(times(u, late))) / 2 -
                                 creal(times(way, late))},
                 unit = 1 / (2 * M_PI), weight = unit * table->lengths[side];
    add_corner(table, side, unit * (values[0] - values[1]), weight * (slopes[0] - slopes[1]), sums);
    add_corner(table, side + 1, unit * values[1], weight * slopes[1], sums);
    return true;
}

// Adds the fields of a line that goes straight on from a tip, with its jump spread over the fan. A
// fault takes only its step along: with a crease as well it would be used to explain smooth waves.
static void add_fan(const Layers *layers, const EdgeTable *table, size_t end, double bearing,
                    const Look *look, double *sums)
{
    const size_t corner = end ? table->root.sides : 0;
    const double complex offset = look->z - table->corners[corner],
                         turn = times(look->way, inverse(offset)),
                         out = table->corners[corner] - table->corners[end ? corner - 1 : 1],
                         back = conj(out) / (sqrt(squared_size(out)) * layers->length),
                         w = times(offset, back), way = times(look->way, back);
    const double angle = remainder(carg(offset) - bearing, 2 * M_PI),
                 x = fmin(fmax(angle / FAN_ANGLE, -1), 1),
                 step = x * (15 + x * x * (3 * x * x - 10)) / 16 - angle / (2 * M_PI),
                 rise = cimag(turn) *
                        (15 * (1 - x * x) * (1 - x * x) / (16 * FAN_ANGLE) - 1 / (2 * M_PI)),
                 size = log(squared_size(w)) / (4 * M_PI);
    const double complex both = look->plain * w + way;
    add_corner(table, corner, (end ? 1 : -1) * (look->plain * step + rise),
               table->values ? 0
                             : creal(both) * size + cimag(both) * step +
                                   creal(w) * creal(turn) / (2 * M_PI) + cimag(w) * rise,
               sums);
}

// False if the point has moved, and all must be done again.
static bool add_edge(const Layers *layers, size_t index, bool may_move, Look *look, double *row)
{
    const EdgeTable *table = &layers->tables[index];
    const Edge *edge = &layers->edges.items[index];
    const SideRun *stack[DEPTH_MAX];
    double sums[DENSITIES_MAX];
    for (size_t k = 0; k < table->width; k++)
        sums[k] = look->chord * table->root.moments[k];
    stack[0] = &table->root;
    for (size_t held = 1; held > 0;) {
        const SideRun *run = stack[--held];
        if (squared_size(look->z - run->centre) > DISTANT * DISTANT * run->radius * run->radius)
            add_run(run, table->width, look, sums);
        else if (run->halves)
            stack[held++] = &run->halves[1], stack[held++] = &run->halves[0];
        else
            for (size_t side = run->first; side < run->first + run->sides; side++)
                if (!add_side(&layers->flattening, table, side, may_move, look, sums))
                    return false;
    }
    for (size_t end = 0; end < 2; end++)
        if (edge->fans[end] > 0)
            add_fan(layers, table, end, edge->fans[end], look, sums);
    for (size_t k = 0; k < table->count; k++)
        row[table->densities[k].column] += sums[k];
    return true;
}

static Look look_of(const Flattening *flattening, const Measure *measure, const double *site)
{
    double plain = 0, way[3] = {0};
    for (const Term *term = measure->terms; term < measure->terms + measure->count; term++) {
        plain += term_order(term) ? 0 : term->weight;
        for (size_t axis = 0; axis < flattening->dim; axis++)
            way[axis] += term->weight * term->derivative[axis];
    }
    const double shrink = flat_shrink(flattening, site), rise = flattening->tilt * way[2] / shrink;
    const double complex z = flat_point(flattening, site);
    return (Look){z, CMPLX(way[0], way[1]) / shrink - z * rise, plain,
                  (plain * log(shrink) + rise) / 2};
}

Status layers_fields(const Layers *layers, const Probes *probes, const double *scales, double *rows,
                     Context *cx)
{
    for (const Measure *measure = probes->measures;
         measure < probes->measures + probes->measure_count; measure++) {
        bool taken = measure_order(measure) <= 1 && !measure_components(measure);
        for (size_t t = 0; t < measure->count; t++)
            taken &= !measure->terms[t].extent;
        if (!taken)
            return FAIL(
                cx, BAD_CALL,
                "%.120s is not available with faults or breaklines, which have values and slopes",
                measure->text);
    }
    const size_t rank = layers->edges.rank;
#pragma omp parallel for schedule(dynamic, 64) if (probes->count >= THREADED_FROM)
    for (size_t i = 0; i < probes->count; i++) {
        Look look =
            look_of(&layers->flattening, probe_measure(probes, i), probes->sites + i * probes->dim);
        double *row = rows + i * rank;
        for (size_t pass = 0, done = 0; done < layers->edges.count; pass++) {
            memset(row, 0, rank * sizeof *row);
            for (done = 0;
                 done < layers->edges.count && add_edge(layers, done, pass == 0, &look, row);)
                done++;
        }
        for (size_t k = 0; scales && k < rank; k++)
            row[k] *= scales[k];
    }
    return OK;
}

static Status view_layers(const CovarianceTerm *term, const Probes *probes, Pool *pool, View *view,
                          Context *cx)
{
    const size_t rank = term->rank;
    const uintptr_t offset = (uintptr_t)probes->sites - (uintptr_t)term->kept.sites;
    const size_t first = offset / sizeof(double) / probes->dim;
    const bool kept = first < term->kept.count && probes->measures == term->kept.measures;
    double *fields =
        kept ? term->kept_fields + first * rank : NEW(pool, double, probes->count, rank);
    *view = (View){{.count = rank}, probes->count, rank, NULL, fields, true};
    return kept ? OK : layers_fields(term->layers, probes, term->scales, fields, cx);
}

Status covariance_add_layers(Covariance *covariance, const Layers *layers, double unit, Context *cx)
{
    const Edges *edges = &layers->edges;
    double *scales = NEW(covariance->pool, double, edges->rank), largest = 0;
    for (size_t k = 0; k < edges->rank; k++)
        largest = fmax(largest, edges->deviations[k]);
    for (size_t k = 0; k < edges->rank; k++)
        scales[k] = edges->deviations[k] / largest;
    covariance->layers = layers;
    return covariance_append(covariance,
                             (CovarianceTerm){view_layers, .weight = pow(largest * unit, 2),
                                              .layers = layers, .scales = scales,
                                              .rank = edges->rank},
                             NULL, 0, 0, cx);
}
