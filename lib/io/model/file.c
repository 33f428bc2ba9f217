// SPDX-License-Identifier: GPL-3.0-or-later
// Models as text: writing, reading and the checksum.
#include <inttypes.h>

#include "io/model/model.h"
#include "io/text/number.h"
#include "io/text/source.h"
#include "io/write/parallel_text.h"

static const char OPENING[] = "# gensamp ", CHECKSUM[] = "# checksum ", CLOSING[] = "# rows ";

static uint64_t hash_word(uint64_t hash, uint64_t word)
{
    hash = (hash ^ word) * 0x9e3779b97f4a7c15U;
    return hash ^ hash >> 32;
}

static uint64_t hash_text(uint64_t hash, const char *text)
{
    do
        hash = hash_word(hash, (unsigned char)*text);
    while (*text++);
    return hash;
}

// Hashes the fields and numbers, not the bytes of the file, so that a change of line ends does no
// harm. Stored files depend on every step of this.
static uint64_t checksum(const Model *model)
{
    uint64_t hash = hash_word(hash_text(1, model->kind), model->version);
    for (size_t i = 0; i < model->field_count; i++)
        hash = hash_text(hash_text(hash, model->fields[i].key), model->fields[i].value);
    for (size_t i = 0; i < model->rows * model->width; i++) {
        uint64_t bits;
        memcpy(&bits, &model->numbers[i], sizeof bits);
        hash = hash_word(hash, bits);
    }
    return hash;
}

static char *format_rows(const void *self, size_t first, size_t end, char *out)
{
    const Model *model = self;
    for (size_t row = first; row < end; row++)
        for (size_t i = 0; i < model->width; i++) {
            out = digits_write_exact(out, model->numbers[row * model->width + i]);
            *out++ = i + 1 < model->width ? '\t' : '\n';
        }
    return out;
}

// Nothing is written that would not read back.
static Status check_writable(const Model *model, Context *cx)
{
    TRY(pool_check(model->pool, cx));
    for (size_t i = 0; i < model->field_count; i++) {
        const ModelField *field = &model->fields[i];
        if (strlen(field->key) + strlen(field->value) + strlen("#  ") > LINE_BYTES_MAX ||
            strpbrk(field->value, "\r\n"))
            return FAIL(cx, TOO_LARGE, "the model's field \"%s\" does not fit a line", field->key);
    }
    if (model->width > LINE_BYTES_MAX / DIGITS_ROOM || (model->rows && !model->width))
        return FAIL(cx, TOO_LARGE, "a model cannot have rows of %zu numbers", model->width);
    for (size_t i = 0; i < model->rows * model->width; i++)
        if (!isfinite(model->numbers[i]))
            return FAIL(cx, BAD_DATA, "the coefficients overflow; rescale the data");
    return OK;
}

Status model_write(const Model *model, FILE *out, Context *cx)
{
    TRY(check_writable(model, cx));
    fprintf(out, "%s%s %u\n", OPENING, model->kind, model->version);
    for (size_t i = 0; i < model->field_count; i++) {
        const ModelField *field = &model->fields[i];
        fprintf(out, "# %s%s%s\n", field->key, *field->value ? " " : "", field->value);
    }
    TRY(print_items(out, model->rows, (model->width + 1) * DIGITS_ROOM, format_rows, model, cx));
    fprintf(out, "%s%016" PRIx64 "\n%s%zu\n", CHECKSUM, checksum(model), CLOSING, model->rows);
    return print_flush(out, cx);
}

static bool starts_with(Span line, const char *prefix)
{
    return span_length(line) >= strlen(prefix) && memcmp(line.start, prefix, strlen(prefix)) == 0;
}

static Status damaged(const Source *source, Context *cx)
{
    return FAIL(cx, BAD_DATA, "%s:%zu: the model was cut off or edited; make it again",
                source->name, source->line);
}

// The next line that is not empty.
static Status next_line(Source *source, Span *line, Context *cx)
{
    do
        TRY(source_line(source, line, cx));
    while (line->start && line->start == line->end);
    return OK;
}

// Copies what follows `skipped` bytes of the line, as a word and, after one space, the rest.
static Status split_line(Span line, size_t skipped, Pool *pool, ModelField *parts, Context *cx)
{
    const size_t length = span_length(line) - skipped;
    char *const word = memcpy(NEW(pool, char, length + 2), line.start + skipped, length);
    char *const space = word + strcspn(word, " ");
    *space = '\0';
    *parts = (ModelField){word, space + 1};
    return OK;
}

static Status read_opening(const Source *source, Span line, Model *model, Context *cx)
{
    if (!starts_with(line, OPENING))
        return FAIL(cx, BAD_DATA, "%s:%zu: not a gensamp model, which starts with \"%sKIND\"",
                    source->name, source->line, OPENING);
    ModelField parts;
    char *end;
    TRY(split_line(line, strlen(OPENING), model->pool, &parts, cx));
    const unsigned long number = strtoul(parts.value, &end, 10);
    model->kind = parts.key, model->version = (unsigned)number;
    return !is_digit(*parts.value) || *end || model->version != number ? damaged(source, cx) : OK;
}

static Status read_field(const Source *source, Span line, Model *model, Context *cx)
{
    if (model->rows || !starts_with(line, "# "))
        return damaged(source, cx);
    ModelField field;
    TRY(split_line(line, strlen("# "), model->pool, &field, cx));
    model_add_text(model, field.key, field.value);
    return pool_check(model->pool, cx);
}

// `*room` counts the numbers that the model's array can hold.
static Status read_row(const Source *source, Span line, Model *model, size_t *room, Context *cx)
{
    const size_t used = model->rows * model->width, most = span_length(line) / 2 + 1;
    if (!model->numbers || used + most > *room) {
        *room = 2 * (used + most);
        RESIZE(model->pool, model->numbers, *room);
    }
    size_t count = 0;
    for (const char *c = line.start; c < line.end; count++) {
        double *const number = &model->numbers[used + count];
        c = number_scan(c, '.', number);
        if (!c || !isfinite(*number) || (c < line.end && *c != '\t' && *c != ' '))
            return damaged(source, cx);
        while (*c == '\t' || *c == ' ')
            c++;
    }
    if (model->rows++ && count != model->width)
        return damaged(source, cx);
    model->width = count;
    return OK;
}

// Reads the model that opens with `line`.
static Status read_model(Source *source, Span line, Pool *pool, Model *model, Context *cx)
{
    *model = (Model){.pool = pool, .name = source->name};
    TRY(read_opening(source, line, model, cx));
    for (size_t room = 0;;) {
        TRY(next_line(source, &line, cx));
        if (!line.start)
            return damaged(source, cx);
        if (starts_with(line, CHECKSUM))
            break;
        TRY(*line.start == '#' ? read_field(source, line, model, cx)
                               : read_row(source, line, model, &room, cx));
    }
    char expected[64];
    snprintf(expected, sizeof expected, "%s%016" PRIx64, CHECKSUM, checksum(model));
    if (!spans_equal(line, span_of(expected)))
        return damaged(source, cx);
    TRY(next_line(source, &line, cx));
    snprintf(expected, sizeof expected, "%s%zu", CLOSING, model->rows);
    return line.start && spans_equal(line, span_of(expected)) ? OK : damaged(source, cx);
}

static Status first_line(Source *source, const char *path, Span *line, Context *cx)
{
    TRY(source_open(source, path, cx));
    TRY(next_line(source, line, cx));
    return line->start ? OK
                       : FAIL(cx, BAD_DATA, "%s: empty, where a model was expected", source->name);
}

Status models_read(const char *path, Pool *pool, Model **models, size_t *count, Context *cx)
{
    SCOPED_SOURCE(source);
    Span line;
    TRY(first_line(&source, path, &line, cx));
    *models = NULL, *count = 0;
    for (double total = 1; (double)*count < total;) {
        RESIZE(pool, *models, *count + 1);
        Model *model = *models + (*count)++;
        double place[] = {1, 1};
        TRY(line.start ? read_model(&source, line, pool, model, cx) : damaged(&source, cx));
        TRY(model_optional(model, "fit", 2, place, cx));
        if (place[0] != (double)*count || (*count > 1 && place[1] != total))
            return damaged(&source, cx);
        total = place[1];
        TRY(next_line(&source, &line, cx));
    }
    return line.start ? FAIL(cx, BAD_DATA, "%s:%zu: more follows the end of the model", source.name,
                             source.line)
                      : OK;
}

Status model_scan(const char *path, ModelVisitor *visit, void *self, Context *cx)
{
    SCOPED_SOURCE(source);
    Span line;
    TRY(first_line(&source, path, &line, cx));
    while (line.start) {
        SCOPED_POOL(pool);
        Model model;
        TRY(read_model(&source, line, &pool, &model, cx));
        TRY(visit(self, &model, cx));
        TRY(next_line(&source, &line, cx));
    }
    return OK;
}
