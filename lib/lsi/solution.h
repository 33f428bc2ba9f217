// SPDX-License-Identifier: GPL-3.0-or-later
// A spline with the figures of its fit. Each component is a fit of its own, with its own gaps and,
// unless lambda is fixed, its own lambda. The arrays belong to the Pool passed in.
#pragma once

#include "io/groups/spool.h"
#include "lsi/model/spline.h"
#include "lsi/pass/sums.h"
#include "lsi/plan.h"
#include "solve/loss.h"

typedef struct {
    ChannelOutcome outcome;
    double tension;
    double count, weight, range; // of the values
    double squares;              // of what the free polynomial leaves of a surface's values
    double swing; // how far the spline leaves that range between the samples, as a multiple of it
    bool loose;   // on the knots where lambda was chosen, it left much freedom for each sample
    double max_residual;        // NAN unless solution_check has run
    char warning[MESSAGE_SIZE]; // held back, as the solution may yet be replaced
} ComponentFit;

typedef struct {
    LsiSpline spline;
    double samples;
    double thinness; // the least of the channels'
    bool resolved;   // lambda, not the knots, sets the finest detail of every component
    bool limited;    // finer knots than the default ones might show more
    ComponentFit *fits;
} LsiSolution;

// An earlier solution on other knots, whose lambdas are to be kept, or else to start the search.
typedef struct {
    const LsiSolution *solution;
    bool binding;
} Precedent;

// `spool` holds the samples if the plan has a loss. `like` may be NULL.
Status solution_find(const Plan *plan, const Sums *sums, const Spool *spool, const Precedent *like,
                     Pool *pool, LsiSolution *solution, Context *cx);

// The same, from a pass over the spool on these knots.
Status solution_from_spool(const Plan *plan, const Spool *spool, const Knots *knots,
                           const Precedent *like, Pool *pool, LsiSolution *solution, Context *cx);

// Solves for one component anew, and sets its outcome. A loss also imposes the spline's bounds.
Status solution_solve(const Plan *plan, const Channel *channel, const Spool *spool,
                      const Request *request, size_t c, LsiSolution *solution, Context *cx);

// How far a component leaves the range of its values, as a multiple of that range.
Status solution_swing(const LsiSpline *spline, size_t c, const Channel *channel, double *swing,
                      Context *cx);

// Whether cross-validation has left a component of a surface free enough to follow errors that
// neighbours share, as along a track, where that can harm: there are gaps, or it overshoots.
bool solution_doubts(const Plan *plan, const LsiSolution *solution, size_t component);

// Takes the misfit from the samples themselves, with their largest residual.
Status solution_check(LsiSolution *solution, const Spool *spool, Context *cx);

// Gives the warnings and the figures.
void solution_report(const Plan *plan, const LsiSolution *solution, Context *cx);

// robust.c. Fits under a loss other than the square: a series of weighted least-squares fits, each
// of which sums the readings anew. The caller owns every array.

// As a scheme's solve, for one component of the spooled samples that `channel` has summed. The
// channel's sums are overwritten, and the spline gets the coefficients. The misfit is left unknown.
// The fit keeps within the spline's bounds, if it has any yet.
Status robust_solve(const Spool *spool, const Channel *channel, size_t component, const Loss *loss,
                    const Request *request, LsiSpline *spline, ChannelOutcome *outcome,
                    Context *cx);

// pass/intake.c. Reads the input into the spool, unless that is NULL. If the plan fixes the knots,
// this gives them to the sums, and gathers those too.
Status first_pass(Plan *plan, const TableSpec *input, Sums *sums, Spool *spool, Context *cx);

// curve/ and surface/default_knots.c. Fits on knots that suit the samples, where the user gave no
// step. The steps divide the domain evenly.

// So many sites stand for all.
enum { DRAWN_SITES = 1 << 16 };

typedef struct {
    Space domain;
    size_t inside; // samples there
    Samples drawn; // the sites of some of them
    double *work;  // a number for each of those
} Draw;

// This overwrites the drawn sites.
Status curve_on_default_knots(const Plan *plan, const Spool *spool, const Draw *draw, Pool *pool,
                              LsiSolution *solution, Context *cx);
Status surface_on_default_knots(const Plan *plan, const Spool *spool, const Draw *draw, Pool *pool,
                                LsiSolution *solution, Context *cx);

// Whether the sites of a surface or a volume leave wider gaps than random ones would. If not, to
// leave out one sample is as hard a test as the map will meet.
bool sites_leave_gaps(const Plan *plan, const Draw *draw, const Space *extent);

// finish.c. What follows once the knots and each component's lambda have been chosen on the free
// fit: the cosine and the sine of a direction come to share a lambda, and bounds are imposed.

// `sums` are those of the solution, or NULL to gather them again from the spool.
Status solution_finish(const Plan *plan, const Sums *sums, const Spool *spool,
                       LsiSolution *solution, Context *cx);
