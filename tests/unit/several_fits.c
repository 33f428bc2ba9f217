// SPDX-License-Identifier: GPL-3.0-or-later
// A model file of several fits, which are the channels of one function.
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "measure/function.h"
#include "tps/fit.h"
#include "tps/model/evaluate.h"

#include "check.h"

// Fit k of two is the straight line (k + 2) x, from samples at 0 to k + 2.
static Status store_line(size_t k, Model *model, Context *cx)
{
    double sites[] = {0, 1, (double)k + 2}, values[] = {0, sites[2], sites[2] * sites[2]};
    Measure value = MEASURE_VALUE;
    const Samples samples = {
        {1, 1, {0}, {sites[2]}, .covariates = 0}, 3, sites, values, .measures = {1, &value}};
    const FitRequest request = {.degree = DEFAULT_DEGREE,
                                .anisotropy = anisotropy_none(1),
                                .solver = k ? SOLVER_DENSE : SOLVER_AUTO,
                                .tolerance = 1e-6};
    Spline *spline = NEW(model->pool, Spline, 1);
    TRY(tps_fit(&samples, &request, model->pool, spline, NULL, cx));
    model_add_numbers(model, "fit", 2, (double[]){(double)k + 1, 2});
    return spline_store(spline, model, cx);
}

// The file is cut after `written` of them.
static Status write_and_read(size_t written, Pool *pool, Spline **splines, size_t *count,
                             Context *cx)
{
    char path[] = "/tmp/gensamp-fits-XXXXXX";
    FILE *file = fdopen(mkstemp(path), "w");
    Status status = file ? OK : IO_FAILED;
    *count = 0;
    for (size_t k = 0; k < written && status == OK; k++) {
        Model model = {.pool = pool};
        status = store_line(k, &model, cx);
        status = status == OK ? model_write(&model, file, cx) : status;
    }
    Model *models = NULL;
    if (file && fclose(file) == 0 && status == OK)
        status = models_read(path, pool, &models, count, cx);
    *splines = TAKE(pool, Spline, 2);
    for (size_t k = 0; status == OK && k < size_min(*count, 2); k++)
        status = spline_read(&models[k], *splines + k, cx);
    unlink(path);
    return status;
}

static void the_fits_are_components_in_turn(void)
{
    SCOPED_POOL(pool);
    Context cx = {0};
    Spline *splines = NULL;
    size_t count = 0;
    Function channels[2], joined;
    MeasureList list;
    REQUIRE(write_and_read(2, &pool, &splines, &count, &cx) == OK && count == 2);
    for (size_t k = 0; k < 2; k++)
        REQUIRE(spline_function(&splines[k], &(Asked){0}, &pool, &channels[k], &cx) == OK);
    REQUIRE(channels_join(2, channels, &pool, &joined, &cx) == OK);
    REQUIRE(measure_parse_list("value,10*dx[2]-value[1]", 1, &pool, &list, &cx) == OK);
    REQUIRE(joined.prepare(joined.self, &(Workload){NULL, &list}, &cx) == OK);
    CHECK(joined.space.components == 2 && joined.space.high[0] == 3);
    double got[4];
    REQUIRE(function_at(&joined, &list.items[0], 2, (double[]){0.5, 1.5}, got, &cx) == OK);
    for (size_t i = 0; i < 4; i++)
        CHECK_NEAR(got[i], ((double[]){1, 1.5, 3, 4.5})[i], 1e-10);
    REQUIRE(function_at(&joined, &list.items[1], 1, (double[]){1.5}, got, &cx) == OK);
    CHECK_NEAR(*got, 27, 1e-9);
}

static void a_file_that_ends_between_fits_is_refused(void)
{
    SCOPED_POOL(pool);
    Context cx = {0};
    Spline *splines;
    size_t count;
    CHECK(write_and_read(1, &pool, &splines, &count, &cx) == BAD_DATA);
}

// The measure is padded with blanks to twice the room that the limit leaves.
static void a_lack_of_memory_is_not_taken_for_damage(void)
{
    enum { ROOM = 16 << 20 };
    SCOPED_POOL(pool);
    Context cx = {0};
    Model model = {.pool = &pool, .name = "model"};
    char *measure = TAKE(&pool, char, 2, ROOM);
    REQUIRE(measure && store_line(0, &model, &cx) == OK);
    sprintf(measure, "0 value%*s", 2 * ROOM - 8, "+ dx");
    model_add_text(&model, "measure", measure);
    struct rlimit before;
    const double used = 1024 * system_figure("/proc/self/status", "VmData:", 0, 0);
    REQUIRE(getrlimit(RLIMIT_DATA, &before) == 0 &&
            setrlimit(RLIMIT_DATA, &(struct rlimit){(rlim_t)used + ROOM, before.rlim_max}) == 0);
    const Status status = spline_read(&model, &(Spline){0}, &cx);
    CHECK(setrlimit(RLIMIT_DATA, &before) == 0);
    CHECK(status == TOO_LARGE && strcmp(cx.message, "out of memory") == 0);
}

int main(void)
{
    RUN(the_fits_are_components_in_turn);
    RUN(a_file_that_ends_between_fits_is_refused);
    RUN(a_lack_of_memory_is_not_taken_for_damage);
    return failed_tests > 0;
}
