// SPDX-License-Identifier: GPL-3.0-or-later
// The one thread pool, OpenMP's, which OpenBLAS's OpenMP build shares: inside a parallel region it
// runs on the calling thread alone. Its pthread build has a pool of its own, which is kept to one
// thread except where threads_lend_to_blas says otherwise.
#pragma once

#include <stdbool.h>
#include <stddef.h>

// OpenBLAS keeps buffers for a fixed number of threads, at least this many, and aborts past it.
enum { BLAS_THREADS = 64 };

// Call first. A count of 0 takes OMP_NUM_THREADS, or else the cores and the quota of processor
// time.
void threads_start(size_t count);

// Takes at most BLAS_THREADS, and no more than OpenMP's limits grant.
void threads_set(size_t count);

// Brackets a large call of LAPACK. Inside a parallel region it does nothing.
void threads_lend_to_blas(bool lent);

// Whether other work leaves fewer cores than there are threads. Idle threads that spin, as they do
// by default, then keep the busy ones from running. Threads that the user has bound to cores are
// taken to own them.
bool threads_are_crowded(void);

// The most threads that a parallel region will have.
size_t threads_count(void);

// This thread's place in its region, below threads_count().
size_t thread_index(void);
