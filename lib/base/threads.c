// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/base.h"

#include <cblas.h>
#include <omp.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

// The shell that started us still counts as running for a moment, so a crowd must last so many
// looks, so many nanoseconds apart.
enum { LOOKS = 8, BETWEEN_LOOKS = 100000 };

// OpenBLAS splits its work among as many threads as it asks for, and waits for ever for any that
// OpenMP withholds. So teams must not shrink, and must stay within the limits.
void threads_start(size_t count)
{
    omp_set_dynamic(0);
    if (omp_get_max_active_levels() > 1)
        omp_set_max_active_levels(1);
    if (count == 0 && !getenv("OMP_NUM_THREADS"))
        count = (size_t)fmin((double)threads_count(), ceil(group_limits("").processors));
    threads_set(count ? count : threads_count());
    threads_lend_to_blas(false);
}

void threads_set(size_t count)
{
    const size_t granted = omp_get_max_active_levels() > 0 ? (size_t)omp_get_thread_limit() : 1;
    omp_set_num_threads((int)size_min(size_min(count, granted), BLAS_THREADS));
}

void threads_lend_to_blas(bool lent)
{
    if (openblas_get_parallel() == OPENBLAS_THREAD && omp_get_level() == 0)
        openblas_set_num_threads(lent ? omp_get_max_threads() : 1);
}

static bool is_pipe(int descriptor)
{
    struct stat status;
    return fstat(descriptor, &status) == 0 && S_ISFIFO(status.st_mode);
}

bool threads_are_crowded(void)
{
    if (threads_count() == 1 || omp_get_proc_bind() != omp_proc_bind_false)
        return false;
    // The fourth figure counts what runs now: ourselves too, and in a pipeline a neighbour that is
    // starting. The last minute's load would count our own earlier runs.
    const double ours = 1 + (is_pipe(STDIN_FILENO) || is_pipe(STDOUT_FILENO));
    const double spare = fmax((double)sysconf(_SC_NPROCESSORS_ONLN) - (double)threads_count(), 0);
    for (int look = 0; look < LOOKS; look++) {
        if (system_figure("/proc/loadavg", "", 3, 1) - ours <= spare)
            return false;
        nanosleep(&(struct timespec){.tv_nsec = BETWEEN_LOOKS}, NULL);
    }
    return true;
}

size_t threads_count(void)
{
    return (size_t)omp_get_max_threads();
}

size_t thread_index(void)
{
    return (size_t)omp_get_thread_num();
}
