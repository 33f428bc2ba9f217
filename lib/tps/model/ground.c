// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/model/spline.h"

#include <gsl/gsl_statistics_double.h>

#include "base/kdtree.h"

// The spots within a reach, and the fewest of them that can show a change.
enum { REACHED = 20, SPOTS_LEAST = 40 };

// The shares of the mean that are tried; and what a share below 1 must take off the deviance.
static const double SHARES[] = {0.6, 0.35, 0.15, 0.05}, PRICE = 6;

// Without those within a squared distance, and so without the spot at the point itself.
ALWAYS_INLINE double mean_about(size_t dim, const Ground *ground, const double *point,
                                double beyond)
{
    double sum = 0, total = 0;
    for (const double *spot = ground->spots; spot < ground->spots + ground->count * (dim + 2);
         spot += dim + 2) {
        const double square = squared_distance(dim, spot, point), near = 1 / (square + spot[dim]),
                     weight = square > beyond ? near * near * (near * near) : 0;
        sum += weight * spot[dim + 1], total += weight;
    }
    return isnormal(total) ? sum / total : 1;
}

Status ground_create(Spline *spline, size_t count, const double *sites, const double *ratios,
                     Pool *pool, Context *cx)
{
    const Frame *frame = &spline->frame;
    const size_t dim = frame->working_dim, width = dim + 2, reached = size_min(REACHED, count / 4);
    if (count < SPOTS_LEAST)
        return OK;
    SCOPED_POOL(scratch);
    const Ground all = {count, NEW(pool, double, count, width)};
    double *means = NEW(&scratch, double, count), *own = NEW(&scratch, double, count);
    for (size_t i = 0; i < count; i++) {
        frame_points(frame, 1, sites + i * frame->dim, all.spots + i * width);
        all.spots[i * width + dim + 1] = ratios[i];
    }
    for (size_t i = 0; i < count; i++) {
        for (size_t j = 0; j < count; j++)
            means[j] = squared_distance(dim, all.spots + i * width, all.spots + j * width);
        all.spots[i * width + dim] = round_to_digits(
            fmax(gsl_stats_select(means, 1, count, reached), 1e-30), ESTIMATE_DIGITS);
        own[i] = all.spots[i * width + dim] / 6; // the nearest spots share their predictors
    }
    for (size_t i = 0; i < count; i++)
        means[i] = FOR_DIM(mean_about, dim, &all, all.spots + i * width, own[i]);
    double least = (double)count * gsl_stats_mean(ratios, 1, count) - PRICE, best = 1;
    for (const double *share = SHARES; share < SHARES + sizeof SHARES / sizeof *SHARES; share++) {
        double deviance = 0;
        for (size_t i = 0; i < count; i++) {
            const double factor = *share + (1 - *share) * means[i];
            deviance += log(factor) + ratios[i] / factor;
        }
        if (deviance < least)
            least = deviance, best = *share;
    }
    for (size_t i = 0; i < count; i++)
        all.spots[i * width + dim + 1] =
            round_to_digits(best + (1 - best) * ratios[i], ESTIMATE_DIGITS);
    spline->ground = best < 1 ? all : (Ground){0};
    return OK;
}

double ground_factor(const Spline *spline, const double *point)
{
    double framed[DIM_MAX];
    frame_points(&spline->frame, 1, point, framed);
    return FOR_DIM(mean_about, spline->frame.working_dim, &spline->ground, framed, -1);
}
