// SPDX-License-Identifier: GPL-3.0-or-later
// A criterion on trial, and the kernel that it gives in coordinates of about unit radius.
#ifndef GENSAMP_SOLVE_AUTO_CANDIDATE_H
#define GENSAMP_SOLVE_AUTO_CANDIDATE_H

#include "kernel/green.h"
#include "solve/auto/readings.h"

// J, kappa and lambda apply in the coordinates `map` x, with x in the user's units.
typedef struct {
    Criterion criterion;
    int degree;
    double log_lambda;             // -INFINITY interpolates
    double map[DIM_MAX * DIM_MAX]; // dim x dim, by rows
} Candidate;

// Zeroed, it is empty. It keeps its Green's function while candidates allow; trial_kernel_free
// frees it.
typedef struct {
    Green green;
    Pool green_pool, pool;
    Probes probes; // the readings', with their measures in the working coordinates but not their
                   // sites
    double map[DIM_MAX * DIM_MAX]; // to the working coordinates
    double lambda;                 // there
    double log_factor;             // the kernel in the user's units is exp(this) times the Green's
} TrialKernel;

// `radius` is about that of the sites in the candidate's coordinates.
Status trial_kernel_set(TrialKernel *kernel, const Readings *readings, const Candidate *candidate,
                        double radius, Context *cx);
void trial_kernel_free(TrialKernel *kernel);

// map (site - origin), for a map as in a Candidate.
static inline void map_offset(size_t dim, const double *map, const double *site,
                              const double *origin, double *mapped)
{
    for (size_t row = 0; row < dim; row++) {
        double sum = 0;
        for (size_t axis = 0; axis < dim; axis++)
            sum += map[row * dim + axis] * (site[axis] - origin[axis]);
        mapped[row] = sum;
    }
}

// All the sites so mapped, about the first; NULL if the pool fails.
double *map_sites(const Probes *probes, const double *map, Pool *pool);

#endif
