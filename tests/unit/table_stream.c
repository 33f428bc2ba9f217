// SPDX-License-Identifier: GPL-3.0-or-later
// Tables longer than a block: seeded rows saved in random ways, order, places, pipes and limits.
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <string.h>

#include "base/random.h"
#include "base/threads.h"
#include "check.h"
#include "io/table/samples.h"
#include "io/text/fields.h"
#include "table_files.h"

enum { ROWS = 20000, WIDTH = 3 };

static double numbers[ROWS][WIDTH];
static size_t lines[ROWS];

static void put_number(FILE *out, double number, bool comma, bool quoted)
{
    char text[40];
    snprintf(text, sizeof text, "%.17g", number);
    char *const point = strchr(text, '.');
    if (comma && point)
        *point = ',';
    fprintf(out, quoted ? "\"%s\"" : "%s", text);
}

// Most lines are plain and some are not, so that both of the parser's paths take turns.
static void save(FILE *out, uint64_t seed)
{
    static const char *const SEPARATORS[] = {" ", "\t", ";", ",", ", ", "   "};
    static const char *const ENDS[] = {"\n", "\r\n", "\r"};
    Random random = {seed};
    const char *separator = SEPARATORS[seed % 6], *end = ENDS[random_bits(&random) % 3];
    const bool comma = seed % 6 < 3 && random_bits(&random) % 2, named = random_bits(&random) % 2;
    size_t line = 1;
    fprintf(out, "Survey of 1999%s", end);
    for (size_t row = 0; row < ROWS; row++) {
        for (; random_bits(&random) % 50 == 0; line++)
            fprintf(out, "%s%s", row % 2 ? "# 1 2 3" : "", end);
        lines[row] = ++line;
        if (named)
            fprintf(out, "P%zu%s", row, separator);
        for (size_t k = 0; k < WIDTH; k++) {
            numbers[row][k] = round(1e4 * random_normal(&random)) / (row % 3 ? 1e3 : 7e9);
            put_number(out, numbers[row][k], comma, random_bits(&random) % 40 == 0);
            fputs(k + 1 < WIDTH || row % 17 == 0 ? separator : "", out);
        }
        fputs(end, out);
    }
    fflush(out);
}

typedef struct {
    size_t rows, wrong;
    uint64_t cuts; // a digest of where the batches end
    double low;
} Comparison;

static Status compare(void *self, const Samples *batch, Context *cx)
{
    (void)cx;
    Comparison *seen = self;
    for (size_t i = 0; i < batch->count && seen->rows < ROWS; i++, seen->rows++) {
        const double *want = numbers[seen->rows];
        seen->wrong += batch->space.dim != 2 || batch->sites[2 * i] != want[0] ||
                       batch->sites[2 * i + 1] != want[1] || batch->values[i] != want[2] ||
                       batch->lines[i] != lines[seen->rows];
        seen->low = fmin(seen->low, want[0]);
    }
    seen->wrong += batch->space.low[0] != seen->low;
    seen->cuts = seen->cuts * 31 + seen->rows;
    return OK;
}

typedef struct {
    FILE *from;
    int to;
} Feed;

static void *feed_in_odd_pieces(void *self)
{
    const Feed *feed = self;
    Random random = {7};
    char bytes[5000];
    rewind(feed->from);
    for (size_t count;
         (count = fread(bytes, 1, 1 + random_bits(&random) % sizeof bytes, feed->from));)
        if (write(feed->to, bytes, count) < 0)
            break;
    close(feed->to);
    return NULL;
}

// Scans what `feeder` writes into a pipe.
static Status scan_pipe(void *(*feeder)(void *), FILE *from, bool prompt, SampleVisitor *visit,
                        void *self, Context *cx)
{
    int ends[2];
    pthread_t thread;
    Feed feed = {from, pipe(ends) == 0 ? ends[1] : -1};
    if (feed.to < 0 || pthread_create(&thread, NULL, feeder, &feed) != 0)
        abort();
    char path[32];
    snprintf(path, sizeof path, "/dev/fd/%d", ends[0]);
    const TableSpec spec = {.file_count = 1, .files = (char *[]){path}};
    const Status status = samples_scan(&spec, prompt, visit, self, cx);
    close(ends[0]);
    pthread_join(thread, NULL);
    return status;
}

static void every_way_of_saving_and_reading_gives_the_same_rows(void)
{
    for (uint64_t seed = 0; seed < 12; seed++) {
        SCRATCH(file, "", 0);
        SCOPED_POOL(pool);
        Context cx = {0};
        save(file.stream, seed);
        const TableSpec spec = {.file_count = 1, .files = (char *[]){file.path}};
        Comparison whole = {.low = INFINITY}, alone = whole, piped = whole;
        Samples samples;
        threads_set(1);
        CHECK(samples_scan(&spec, false, compare, &alone, &cx) == OK);
        threads_set(3);
        CHECK(scan_pipe(feed_in_odd_pieces, file.stream, false, compare, &piped, &cx) == OK);
        REQUIRE(samples_read(&spec, &pool, &samples, &cx) == OK);
        compare(&whole, &samples, &cx);
        CHECK(samples.count == ROWS && alone.rows == ROWS && piped.rows == ROWS);
        CHECK(whole.wrong + alone.wrong + piped.wrong == 0);
        CHECK(alone.cuts == piped.cuts && alone.cuts != whole.cuts);
    }
}

static Status read_files(size_t count, char **paths, Pool *pool, Samples *samples, Context *cx)
{
    return samples_read(&(TableSpec){.file_count = count, .files = paths}, pool, samples, cx);
}

static void the_first_fault_is_named_whatever_thread_finds_it(void)
{
    SCRATCH(file, "", 0);
    SCOPED_POOL(pool);
    Context cx = {0};
    for (int line = 1; line <= 200000; line++)
        fprintf(file.stream, line >= 123456 && line % 64 == 0 ? "%d 1.2.3\n" : "%d 1\n", line);
    fflush(file.stream);
    threads_set(4);
    CHECK(read_files(1, (char *[]){file.path}, &pool, &(Samples){0}, &cx) == BAD_DATA);
    CHECK(strstr(cx.message, ":123456: column 2"));
}

static void each_file_has_its_own_form_and_lines(void)
{
    SCRATCH(first, "x y\n1 2\n# end\n", 14);
    SCRATCH(empty, "x,y\n", 4);
    SCRATCH(last, "\n3,5;4\n", 7);
    SCOPED_POOL(pool);
    Context cx = {0};
    Samples samples;
    char *paths[] = {first.path, empty.path, last.path}, place[PLACE_SIZE], want[PLACE_SIZE];
    REQUIRE(read_files(3, paths, &pool, &samples, &cx) == OK && samples.count == 2);
    CHECK(samples.sites[1] == 3.5);
    for (size_t i = 0; i < 2; i++) {
        samples_place(&samples, i, place);
        snprintf(want, sizeof want, "%s:2", paths[2 * i]);
        CHECK(strcmp(place, want) == 0);
    }
}

// The rows that show the dimension come long after the look at the start.
static void the_layout_waits_for_all_rows_and_measures_are_kept_once(void)
{
    SCRATCH(file, "", 0);
    SCOPED_POOL(pool);
    Context cx = {0};
    for (int i = 0; i < 60000; i++)
        fprintf(file.stream, i < 40000 ? "%d 1 2 3\n" : "%d 1 2 @%d*dx[1]\n", i, 2 + i % 5000);
    fflush(file.stream);
    Samples samples;
    char *paths[] = {file.path};
    REQUIRE(read_files(1, paths, &pool, &samples, &cx) == OK);
    CHECK(samples.space.dim == 2 && samples.space.components == 2);
    REQUIRE(samples.count == 60000 && samples.measures.count == 5001);
    for (size_t i = 40000; i < samples.count; i++)
        REQUIRE(samples.measures.items[samples.which[i]].terms->weight == (double)(2 + i % 5000));
    CHECK(samples_require_values(&samples, &cx) == BAD_DATA && strstr(cx.message, ":40001:"));
}

static int acknowledgements[2];

static Status acknowledge(void *self, const Samples *batch, Context *cx)
{
    *(size_t *)self += batch->count;
    return write(acknowledgements[1], "", 1) == 1 ? OK : FAIL(cx, IO_FAILED, "pipe");
}

// Sends each row only when the one before has been handed on.
static void *feed_row_by_row(void *self)
{
    const Feed *feed = self;
    dprintf(feed->to, "log of 2024\n");
    for (int row = 0; row < 3; row++) {
        char byte;
        dprintf(feed->to, "%d 2\r\n", row);
        if (poll(&(struct pollfd){acknowledgements[0], POLLIN, 0}, 1, 20000) != 1 ||
            read(acknowledgements[0], &byte, 1) != 1)
            break;
    }
    close(feed->to);
    return NULL;
}

static void a_prompt_scan_hands_rows_on_as_they_come(void)
{
    Context cx = {0};
    size_t rows = 0;
    REQUIRE(pipe(acknowledgements) == 0);
    CHECK(scan_pipe(feed_row_by_row, NULL, true, acknowledge, &rows, &cx) == OK && rows == 3);
}

static void *feed_one_endless_line(void *self)
{
    const Feed *feed = self;
    char digits[1 << 16];
    memset(digits, '1', sizeof digits);
    while (write(feed->to, digits, sizeof digits) > 0)
        continue;
    close(feed->to);
    return NULL;
}

static void limits_are_refused(void)
{
    Context cx = {0};
    CHECK(scan_pipe(feed_one_endless_line, NULL, false, compare, NULL, &cx) == TOO_LARGE);
    CHECK(strstr(cx.message, ":1: the line is longer"));

    SCRATCH(file, "", 0);
    SCOPED_POOL(pool);
    for (int i = 0; i <= COLUMNS_MAX; i++)
        fputs("1 ", file.stream);
    fflush(file.stream);
    CHECK(read_files(1, (char *[]){file.path}, &pool, &(Samples){0}, &cx) == TOO_LARGE);
}

int main(void)
{
    signal(SIGPIPE, SIG_IGN);
    RUN(every_way_of_saving_and_reading_gives_the_same_rows);
    RUN(the_first_fault_is_named_whatever_thread_finds_it);
    RUN(each_file_has_its_own_form_and_lines);
    RUN(the_layout_waits_for_all_rows_and_measures_are_kept_once);
    RUN(a_prompt_scan_hands_rows_on_as_they_come);
    RUN(limits_are_refused);
    return failed_tests > 0;
}
