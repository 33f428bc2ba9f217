// SPDX-License-Identifier: GPL-3.0-or-later
// Model files: what is written reads back exactly, and nothing else reads at all.
#include <string.h>

#include "base/random.h"
#include "base/threads.h"
#include "check.h"
#include "io/model/model.h"
#include "table_files.h"

static const Space SPACE = {2, 3, {-0.1, 5e8}, {1.0 / 3, 6e8}, .kind = {AXIS_NUMBER, AXIS_TIME}};

static Model sample_model(Pool *pool, size_t rows)
{
    Model model = {pool, "model", .kind = "trial", .version = 2, .rows = rows, .width = 3};
    Random random = {rows};
    model.numbers = TAKE(pool, double, 3, rows);
    for (size_t i = 0; model.numbers && i < 3 * rows; i++)
        model.numbers[i] =
            i % 3 ? ldexp(random_normal(&random), (int)(i % 2000) - 1070) : (double)i / -10;
    model_add_space(&model, &SPACE);
    model_add_text(&model, "measure", "0.6*dx + 0.8*dy");
    model_add_text(&model, "note", "");
    model_add_number(&model, "rows", 7);
    return model;
}

static Status model_read(const char *path, Pool *pool, Model *model, Context *cx)
{
    Model *models;
    TRY(models_read(path, pool, &models, &(size_t){0}, cx));
    *model = *models;
    return OK;
}

static void a_model_reads_back_exactly(void)
{
    SCRATCH(file, "", 0);
    SCOPED_POOL(pool);
    Context cx = {0};
    threads_set(3);
    Model written = sample_model(&pool, 100000), model;
    REQUIRE(model_write(&written, file.stream, &cx) == OK);
    REQUIRE(model_read(file.path, &pool, &model, &cx) == OK);
    REQUIRE(model.rows == written.rows && model.width == 3);
    for (size_t i = 0; i < 3 * model.rows; i++)
        REQUIRE(model.numbers[i] == written.numbers[i]);
    Space space;
    CHECK(model_space(&model, &space, &cx) == OK && space.high[0] == 1.0 / 3 &&
          space.components == 3 && space.kind[1] == AXIS_TIME);
    CHECK(strcmp(model_text(&model, "measure"), "0.6*dx + 0.8*dy") == 0);

    size_t size;
    double numbers[3];
    CHECK(model_size(&model, "rows", 1, 7, &size, &cx) == OK && size == 7);
    CHECK(model_size(&model, "rows", 1, 6, &size, &cx) == BAD_DATA);
    CHECK(model_numbers(&model, "low", 1, numbers, &cx) == BAD_DATA);
    CHECK(model_numbers(&model, "low", 3, numbers, &cx) == BAD_DATA);
    CHECK(model_numbers(&model, "absent", 1, numbers, &cx) == BAD_DATA);
    CHECK(model_expect(&model, "trial", 2, &cx) == OK);
    CHECK(model_expect(&model, "trial", 1, &cx) == BAD_DATA);
    CHECK(model_expect(&model, "other", 2, &cx) == BAD_DATA);
}

static Status read_text(const char *text, size_t length)
{
    SCRATCH(file, text, length);
    SCOPED_POOL(pool);
    return model_read(file.path, &pool, &(Model){0}, &(Context){0});
}

static void every_cut_and_every_edit_is_refused(void)
{
    SCOPED_POOL(pool);
    Model model = sample_model(&pool, 0);
    model.rows = 2;
    model.numbers = (double[]){1.5, -2, 3e7, 4, 0.25, 6};
    char text[1000] = "";
    FILE *out = fmemopen(text, sizeof text, "w");
    REQUIRE(out);
    CHECK(model_write(&model, out, &(Context){0}) == OK);
    fclose(out);
    const size_t length = strlen(text);
    CHECK(read_text(text, length) == OK);
    for (size_t i = 0; i + 1 < length; i++) {
        REQUIRE(read_text(text, i) == BAD_DATA);
        text[i] ^= 1;
        REQUIRE(read_text(text, length) == BAD_DATA);
        text[i] ^= 1;
    }
    for (char *c = text; (c = strchr(c, '\n'));)
        *c = '\r';
    CHECK(read_text(text, length) == OK);
}

static Status add_rows(void *self, const Model *model, Context *cx)
{
    (void)cx;
    *(size_t *)self += model->rows;
    return OK;
}

static void models_may_be_joined_for_a_scan_only(void)
{
    SCRATCH(file, "", 0);
    SCOPED_POOL(pool);
    Context cx = {0};
    for (size_t rows = 0; rows < 5; rows++) {
        const Model model = sample_model(&pool, rows);
        REQUIRE(model_write(&model, file.stream, &cx) == OK);
    }
    size_t total = 0;
    CHECK(model_scan(file.path, add_rows, &total, &cx) == OK && total == 10);
    CHECK(model_read(file.path, &pool, &(Model){0}, &cx) == BAD_DATA);
}

static void what_would_not_read_back_is_not_written(void)
{
    SCRATCH(file, "", 0);
    SCOPED_POOL(pool);
    const Model model = sample_model(&pool, 2);
    REQUIRE(model.numbers);
    model.numbers[5] = INFINITY;
    CHECK(model_write(&model, file.stream, &(Context){0}) == BAD_DATA && ftell(file.stream) == 0);
}

int main(void)
{
    RUN(a_model_reads_back_exactly);
    RUN(every_cut_and_every_edit_is_refused);
    RUN(models_may_be_joined_for_a_scan_only);
    RUN(what_would_not_read_back_is_not_written);
    return failed_tests > 0;
}
