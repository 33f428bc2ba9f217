// SPDX-License-Identifier: GPL-3.0-or-later
#include "sum/single.h"

#include "sum/loops.h"

enum { SOURCES = 256 }; // in a run, which is summed in single precision

// What a term errs by, over the kernel at half a box's side. It is about a rounding, but unlike the
// errors of expansions these are independent, and add up to much less.
static const double ROUNDING = FLT_EPSILON / 8;

// The squared distance of a typical near term, in halves of a side.
static const double NEAR_SQUARE = 10;

bool single_suits(const Green *green, const Probes *probes)
{
    const Radial *g = green->derivative;
    return probes->dim > 1 && probes_are_values(probes) && g->form != RADIAL_TABLE &&
           (g->form == RADIAL_DECAY || (g->at_zero == 0 && g->power >= 0 && g->power <= 2));
}

static SingleKernel scale_kernel(const Radial *g, double half)
{
    double factor = g->factor, offset = g->offset;
    if (g->form == RADIAL_ROOT)
        factor *= half;
    else if (g->form == RADIAL_LOG)
        offset += 2 * factor * log(half), factor *= M_LN2;
    else if (g->form != RADIAL_DECAY)
        offset = g->form == RADIAL_POWER ? 0 : offset - factor,
        factor *= pow(half, 2 * g->fraction);
    double apart = 0;
    if (g->power == 1 && g->form == RADIAL_LOG)
        apart = offset + factor * log2(NEAR_SQUARE);
    else if (g->power == 1 && (g->form == RADIAL_NEAR_LOG || g->form == RADIAL_POWER))
        apart = offset + factor * pow(NEAR_SQUARE, g->fraction);
    offset -= apart;
    const double size = fabs(factor) + fabs(offset);
    return (SingleKernel){g->form == RADIAL_NEAR_LOG ? RADIAL_POWER : g->form,
                          g->power,
                          (float)(factor / size),
                          (float)(offset / size),
                          (float)(g->form == RADIAL_DECAY ? g->fraction * half : g->fraction),
                          size * pow(half, 2 * g->power),
                          apart * half * half};
}

double single_error(const Green *green, const Tree *tree, size_t level)
{
    const SingleKernel kernel = scale_kernel(green->derivative, tree->half[level]);
    return ROUNDING * kernel.size * pow(NEAR_SQUARE, kernel.power);
}

// The near sources of a box, a run at a time.
typedef struct {
    const SumLoops *loops;
    const Tree *tree;
    const Box *box;
    SingleKernel kernel;
    size_t columns, count;
    SingleSource sources[SOURCES];
    double weights[SINGLE_COLUMNS][SOURCES];
    double moments[SINGLE_COLUMNS][TREE_DIM + 2]; // of all so far: of x, |x|^2 and 1
} NearRun;

// A site's coordinates, and then their squared length.
static inline void place(const NearRun *run, size_t site, double *x)
{
    const size_t dim = run->tree->sources.dim;
    const double *own = run->tree->sources.sites + dim * site, *centre = run->box->centre,
                 scale = 1 / run->tree->half[run->box->level];
    x[0] = (own[0] - centre[0]) * scale, x[1] = (own[1] - centre[1]) * scale;
    x[2] = dim > 2 ? (own[2] - centre[2]) * scale : 0;
    x[3] = x[0] * x[0] + x[1] * x[1] + x[2] * x[2];
}

static void flush(NearRun *run, double *sums)
{
    const size_t count = (run->count + 3) / 4 * 4;
    float weights[SINGLE_COLUMNS][SOURCES], block[SOURCES * SINGLE_TARGETS];
    double units[SINGLE_COLUMNS];
    for (size_t column = 0; column < run->columns; column++) {
        const double *own = run->weights[column];
        double largest = DBL_MIN;
        for (size_t k = 0; k < run->count; k++)
            largest = fabs(own[k]) > largest ? fabs(own[k]) : largest;
        const double scale = 1 / largest;
        for (size_t k = 0; k < count; k++)
            weights[column][k] = k < run->count ? (float)(own[k] * scale) : 0;
        units[column] = run->kernel.size * largest;
    }
    for (size_t at = run->box->first, end = at + run->box->own; at < end; at += SINGLE_TARGETS) {
        float targets[TREE_DIM * SINGLE_TARGETS] = {0}, found[SINGLE_TARGETS];
        const size_t some = size_min(SINGLE_TARGETS, end - at);
        for (size_t i = 0; i < some; i++) {
            double x[TREE_DIM + 1];
            place(run, at + i, x);
            for (size_t axis = 0; axis < TREE_DIM; axis++)
                targets[axis * SINGLE_TARGETS + i] = (float)x[axis];
        }
        run->loops->single_block(run->kernel, run->tree->sources.dim, targets, count, run->sources,
                                 block);
        for (size_t column = 0; column < run->columns; column++) {
            run->loops->single_apply(count, block, weights[column], found);
            for (size_t i = 0; i < some; i++)
                sums[run->tree->order[at + i] * run->columns + column] += units[column] * found[i];
        }
    }
    run->count = 0;
}

void single_add(const Green *green, const Tree *tree, uint32_t index, size_t columns,
                const double *coefficients, double *sums)
{
    const Box *box = &tree->boxes[index];
    NearRun run;
    run.loops = sum_loops(green->simd), run.tree = tree, run.box = box, run.columns = columns,
    run.count = 0;
    run.kernel = scale_kernel(green->derivative, tree->half[box->level]);
    memset(run.sources, 0, sizeof run.sources);
    memset(run.moments, 0, sizeof run.moments);
    SiteRange spans[SPANS_MAX];
    double x[TREE_DIM + 1];
    for (size_t s = tree_near_spans(tree, index, spans); s-- > 0;)
        for (size_t j = spans[s].first; j < spans[s].end; j++) {
            if (run.count == SOURCES)
                flush(&run, sums);
            place(&run, j, x);
            for (size_t column = 0; column < columns; column++) {
                const double weight = coefficients[j * columns + column];
                run.weights[column][run.count] = weight;
                run.moments[column][TREE_DIM + 1] += weight;
                for (size_t k = 0; k <= TREE_DIM; k++)
                    run.moments[column][k] += weight * x[k];
            }
            run.sources[run.count++] = (SingleSource){(float)x[0], (float)x[1], (float)x[2]};
        }
    flush(&run, sums);
    for (size_t i = box->first; i < box->first + box->own; i++) {
        place(&run, i, x);
        for (size_t column = 0; column < columns; column++) {
            const double *moments = run.moments[column];
            sums[tree->order[i] * columns + column] +=
                run.kernel.quadratic * (x[TREE_DIM] * moments[TREE_DIM + 1] + moments[TREE_DIM] -
                                        2 * dot(TREE_DIM, x, moments));
        }
    }
}
