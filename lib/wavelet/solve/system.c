// SPDX-License-Identifier: GPL-3.0-or-later
#include "wavelet/solve/system.h"

const SobolevSolver *system_solver(size_t dim)
{
    return dim == 1 ? &SWEEP_SOLVER : &DUAL_SOLVER;
}

SobolevSystem system_view(const Sampling *sampling, const Pyramid *pyramid, Pool *pool)
{
    return (SobolevSystem){.problem = {.sampling = sampling, .pyramid = pyramid},
                           .pool = pool,
                           .nodes = TAKE(pool, double, pyramid->nodes),
                           .scratch = TAKE(pool, double, pyramid->scratch)};
}

Status system_make(const LinearProblem *problem, Pool *pool, SobolevSystem *system, Context *cx)
{
    *system = system_view(problem->sampling, problem->pyramid, pool);
    system->problem = *problem;
    system->solver = system_solver(problem->pyramid->lattice.dim);
    TRY(pool_check(pool, cx));
    return system->solver->start(system, cx);
}

bool system_df_is_exact(const CubeSamples *data)
{
    return data->dim == 1 || data->count <= EXACT_DF_UP_TO;
}

void system_fitted(SobolevSystem *system, const double *solution, double *fitted)
{
    const LinearProblem *problem = &system->problem;
    const CubeSamples *data = problem->sampling->data;
    pyramid_synthesise(problem->pyramid, solution, system->nodes, system->scratch);
    sampling_gather(problem->sampling, system->nodes, fitted);
    for (size_t term = 0; term < data->trend.count; term++)
        for (size_t i = 0; i < data->count; i++)
            fitted[i] += solution[problem->pyramid->size + term] *
                         affine_at(data->trend.terms[term], data->dim, data->sites + i * data->dim);
}
