// SPDX-License-Identifier: GPL-3.0-or-later
// libFuzzer's entry to the readers. The first byte chooses one: p for points, r for a raster, c for
// polygons, m for a model, and any other for samples. The next two choose the options, and the rest
// is the file. Whatever is accepted must keep the promises of the headers.
#include <math.h>
#include <string.h>

#include "../unit/table_files.h"
#include "base/threads.h"
#include "io/model/model.h"
#include "io/raster/format.h"
#include "io/table/samples.h"
#include "io/write/output.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void require(bool holds)
{
    if (!holds)
        abort();
}

static void check_status(Status status, const Context *cx)
{
    require(status == OK || (*cx->message && !strchr(cx->message, '\n')));
}

// Two spaces ask for the defaults.
static TableSpec choose_options(unsigned first, unsigned second)
{
    static const char *const COLUMNS[] = {NULL, "x,y,z", "2,1", "1+2,1-3,3"};
    static const char *const MEASURES[] = {NULL, "value,dx", "dx[1]+dy[2]", "box:1,value[2]"};
    first ^= ' ';
    second ^= ' ';
    return (TableSpec){.columns = COLUMNS[first & 3],
                       .measures = MEASURES[first >> 2 & 3],
                       .dim = first >> 4 & 3,
                       .covariates = first % 13 == 12 ? "2" : NULL,
                       .date_order = (DateOrder)(second % 7 / 2),
                       .censored = first % 3 != 1,
                       .sigma = first >> 6 & 1,
                       .missing = first >> 7 ? "-9" : NULL,
                       .separator = "\0 \t,;|\0"[second & 7],
                       .decimal = "\0.,"[second >> 3 & 3],
                       .skip = second >> 5 & 3,
                       .components = second >> 7 ? 2 : 0};
}

static Status check_samples(void *self, const Samples *samples, Context *cx)
{
    (void)self, (void)cx;
    const Space *space = &samples->space;
    require(samples->count && space->dim >= 1 && space->dim <= DIM_MAX && space->components >= 1);
    for (size_t i = 0; i < samples->count; i++) {
        for (size_t k = 0; k < space->dim; k++) {
            const double x = samples->sites[i * space->dim + k];
            require(isfinite(x) && x >= space->low[k] && x <= space->high[k]);
        }
        bool has_value = false;
        for (size_t c = 0; c < space->components; c++) {
            require(!isinf(samples->values[i * space->components + c]));
            has_value |= !isnan(samples->values[i * space->components + c]);
        }
        for (size_t k = 0; k < space->covariates; k++)
            require(isfinite(samples->covariates[i * space->covariates + k]));
        for (size_t c = i * space->components; samples->sides && c < (i + 1) * space->components;
             c++)
            require(!samples->sides[c] ||
                    (abs(samples->sides[c]) == 1 && !isnan(samples->values[c])));
        const size_t which = samples->which ? samples->which[i] : 0;
        require(has_value && which < samples->measures.count);
        require(measure_components(&samples->measures.items[which]) <= space->components);
        require(!samples->sigmas || samples->sigmas[i] > 0);
        char place[PLACE_SIZE];
        samples_place(samples, i, place);
    }
    return OK;
}

static Status first_coordinate(void *self, const Measure *measure, const Query *query,
                               double *values, Context *cx)
{
    (void)cx;
    const Space *space = self;
    const size_t width = measure_width(measure, space->components);
    for (size_t i = 0; i < query->count * space->dim; i++)
        require(isfinite(query->points[i]));
    for (size_t i = 0; i < query->count * width; i++)
        values[i] = query->points[i / width * space->dim];
    return OK;
}

static Status check_model(void *self, const Model *model, Context *cx)
{
    (void)self;
    for (size_t i = 0; i < model->rows * model->width; i++)
        require(isfinite(model->numbers[i]));
    return model_space(model, &(Space){0}, cx);
}

static void check_raster(TableSpec spec, const InputFormat *format, bool complete)
{
    SCOPED_POOL(pool);
    Context cx = {0};
    RasterData raster;
    spec.format = format;
    const Status status = raster_load(&spec, complete, &pool, &raster, &cx);
    check_status(status, &cx);
    if (status != OK)
        return;
    size_t size = 1;
    for (size_t axis = 0; axis < raster.grid.dim; size *= raster.grid.nodes[axis++])
        require(raster.grid.step[axis] > 0 && isfinite(raster_space(&raster).high[axis]));
    require(size && size == raster.size);
    for (size_t i = 0; i < size * raster.components; i++)
        require(complete ? isfinite(raster.values[i]) : !isinf(raster.values[i]));
}

static void check_polygons(const char *path)
{
    SCOPED_POOL(pool);
    Context cx = {0};
    Polygons polygons;
    Lines lines;
    Status status = lines_read(path, NULL, &pool, &lines, &cx);
    status =
        status == OK ? polygons_build(&lines, &(Space){.dim = 2}, &pool, &polygons, &cx) : status;
    check_status(status, &cx);
    if (status != OK)
        return;
    const PolygonSide *edge = polygons.edges;
    bool held = true;
    polygons_apply(&polygons, 1, (double[]){edge->x[0], edge->y[0]}, 2, &held);
    require(held);
}

static void check_table(const TableSpec *spec, bool whole, bool prompt)
{
    SCOPED_POOL(pool);
    Context cx = {0};
    Samples samples;
    const Status status = whole ? samples_read(spec, &pool, &samples, &cx)
                                : samples_scan(spec, prompt, check_samples, NULL, &cx);
    check_status(whole && status == OK ? check_samples(NULL, &samples, &cx) : status, &cx);
}

static void check_points(const TableSpec *spec, size_t precision)
{
    Context cx = {0};
    Space space = {spec->dim ? spec->dim : 2, .components = 2, .name = {"x", "y"}};
    const Function function = {space, &space, .answer = first_coordinate};
    const OutputSpec output = {.at = spec->files[0], .precision = precision, .points = spec};
    check_status(output_write(&output, &function, &cx), &cx);
}

// The checksum stops nearly every changed model, but its fields have been read by then.
static void check_models(const char *path)
{
    SCOPED_POOL(pool);
    Context cx = {0};
    Model model = {0};
    check_status(models_read(path, &pool, &(Model *){&model}, &(size_t){0}, &cx), &cx);
    check_status(model_space(&model, &(Space){0}, &cx), &cx);
    check_status(model_scan(path, check_model, NULL, &cx), &cx);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size < 3)
        return 0;
    threads_set(1);
    SCRATCH(file, data + 3, size - 3);
    TableSpec spec = choose_options(data[1], data[2]);
    spec.files = (char *[]){file.path};
    spec.file_count = 1;
    if (data[0] == 'p')
        check_points(&spec, 1 + size % 17);
    else if (data[0] == 'r')
        check_raster(spec, size % 4 ? NULL : &matrix_input, size / 4 % 2);
    else if (data[0] == 'c')
        check_polygons(file.path);
    else if (data[0] == 'm')
        check_models(file.path);
    else
        check_table(&spec, data[0] % 4, size % 2);
    return 0;
}
