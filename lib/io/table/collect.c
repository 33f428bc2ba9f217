// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/table/collect.h"

#include "io/dialect/roles.h"
#include "io/geo/crs.h"

static Observed observe(MeasureList list)
{
    Observed observed = {.list = list};
    for (size_t i = 0; i < list.count; i++) {
        const size_t picked = measure_components(&list.items[i]);
        ++*(picked ? &observed.picks : &observed.each);
        observed.highest = size_max(observed.highest, picked);
    }
    return observed;
}

Status collect_start(Collector *self, Context *cx)
{
    const TableSpec *spec = &self->spec;
    MeasureList bank;
    TRY(measure_parse_list(spec->measures ? spec->measures : "value", 0, self->scratch, &bank, cx));
    self->bank = observe(bank);
    if (spec->components && self->bank.highest > spec->components)
        return FAIL(cx, BAD_CALL, "--measure picks component %zu, but --components is %zu",
                    self->bank.highest, spec->components);
    self->bank_places = NEW(self->scratch, uint32_t, bank.count);
    self->grammar.pool = self->scratch;
    return OK;
}

static Status name_texts(const Dialect *dialect, Legend *legend, Context *cx)
{
    const size_t first = dialect->count + dialect->grouped,
                 kept = dialect->texts - dialect->grouped;
    if (legend->kept)
        return kept == legend->kept_count
                   ? OK
                   : FAIL(cx, BAD_DATA, "--keep gives other columns in one file than in another");
    legend->by = dialect->grouped ? COPY_TEXT(legend->pool, dialect->names[dialect->count]) : NULL;
    legend->kept = NEW(legend->pool, const char *, legend->kept_count = kept);
    for (size_t i = 0; i < kept; i++)
        legend->kept[i] = COPY_TEXT(legend->pool, dialect->names[first + i]);
    return OK;
}

// The names of slopes are not those of the function.
static Status name_values(const Collector *self, Legend *legend, Context *cx)
{
    const Space *space = &self->samples.space;
    const Measure *first = self->bank.list.items;
    const bool named = self->name_count >= space->dim + space->components &&
                       !measure_order(first) && !measure_components(first);
    legend->values =
        NEW(legend->pool, const char *, legend->value_count = named ? space->components : 0);
    for (size_t k = 0; k < legend->value_count; k++)
        legend->values[k] = COPY_TEXT(legend->pool, self->names[space->dim + k]);
    return OK;
}

Status collect_names(Collector *self, const Dialect *dialect, const char *file, Context *cx)
{
    const size_t others = dialect->count - dialect->covariates;
    if (dialect->covariates >= DIM_MAX)
        return FAIL(cx, BAD_CALL, "--covariates: more than the limit of %d", DIM_MAX - 1);
    if (!others)
        return OK;
    if (!self->names) {
        self->samples.space.covariates = dialect->covariates;
        memcpy(self->covariate_names, dialect->names + others,
               dialect->covariates * sizeof(AxisName));
    }
    if (dialect->covariates != self->samples.space.covariates)
        return FAIL(cx, BAD_DATA,
                    "%s: --covariates gives other columns here than in the first file", file);
    if (self->spec.legend)
        TRY(name_texts(dialect, self->spec.legend, cx));
    if (!self->series)
        self->series = dialect->series, self->interleaved = dialect->interleaved;
    if (!self->names || !*self->names[0])
        self->names = COPY(self->scratch, dialect->names, self->name_count = others);
    const size_t count = size_min(size_min(others, self->name_count), DIM_MAX);
    for (size_t i = 0; i < count; i++)
        for (size_t j = 0; j < count && strcmp(dialect->names[i], self->names[i]) != 0; j++)
            if (*self->names[j] && strcmp(dialect->names[i], self->names[j]) == 0) {
                warning(cx,
                        "%s: the column \"%s\" is read in another place than in the first file%s",
                        file, self->names[j],
                        self->spec.columns ? "" : "; -c with names reads all files alike");
                return OK;
            }
    return OK;
}

static Status at_row(Status status, const SampleBlock *block, const Row *row, Context *cx)
{
    if (status != OK)
        add_place(cx, "%s:%zu", block->file, block->line + row->line + 1);
    return status;
}

static Status observe_row(Collector *self, const Rows *rows, const Row *row, Observed *observed,
                          Context *cx)
{
    *observed = self->bank;
    if (row->measure) {
        uint32_t place;
        TRY(measure_set_find(&self->grammar, rows->words + row->measure, &place, cx));
        *observed = observe((MeasureList){1, &self->grammar.list.items[place]});
    }
    return OK;
}

Status collect_notice(Collector *self, const SampleBlock *block, Context *cx)
{
    for (size_t i = 0; i < (block->rows.tagged ? block->rows.count : 1); i++) {
        const Row *row = &block->rows.items[i];
        Observed observed;
        TRY(at_row(observe_row(self, &block->rows, row, &observed, cx), block, row, cx));
        self->highest = size_max(self->highest, observed.highest);
        Witness *const witness = observed.each ? &self->whole : &self->picking;
        if (!witness->file || (observed.each && witness->tagged && !row->measure))
            *witness =
                (Witness){block->file, block->line + row->line + 1,
                          row->width - self->samples.space.covariates, row->measure, observed};
    }
    return OK;
}

// The numbers of a row after its coordinates: the values, and with `sigma` one more a measure.
static size_t count_rest(Observed observed, size_t components, bool sigma)
{
    return observed.each * (components + sigma) + observed.picks * (1U + sigma);
}

// Sets the dimension and the components of the space.
static Status settle_layout(const Collector *self, Space *space, Context *cx)
{
    const TableSpec *spec = &self->spec;
    const Witness *whole = &self->whole, *first = self->picking.file ? &self->picking : whole;
    space->components = spec->components ? spec->components : size_max(1, self->highest);
    size_t rest = count_rest(first->observed, space->components, spec->sigma);
    space->dim = spec->dim ? spec->dim : first->width > rest ? first->width - rest : 1;
    if (space->dim > DIM_MAX)
        return FAIL(cx, BAD_DATA,
                    "%s:%zu: %zu coordinates are more than the limit of %d; choose with -c or -d",
                    first->file, first->line, space->dim, DIM_MAX);
    // Once the dimension is known from elsewhere, the columns that are left are components. A row
    // that this does not fit is refused when its turn comes.
    rest = space->dim + count_rest(whole->observed, 0, spec->sigma);
    if (whole->file && !spec->components && (spec->dim || first != whole) &&
        whole->width >= rest + whole->observed.each)
        space->components = (whole->width - rest) / whole->observed.each;
    if (space->components > COMPONENTS_MAX)
        return FAIL(cx, BAD_DATA, "%s:%zu: %zu components are more than the limit of %d",
                    whole->file, whole->line, space->components, COMPONENTS_MAX);
    if (space->dim + space->covariates > DIM_MAX)
        return FAIL(cx, BAD_DATA, "more than the limit of %d coordinates and covariates", DIM_MAX);
    return OK;
}

static Status settle_space(Collector *self, Space *space, Context *cx)
{
    TRY(settle_layout(self, space, cx));
    if (self->names)
        memcpy(space->name, self->names, size_min(space->dim, self->name_count) * sizeof(AxisName));
    if (self->spec.legend)
        TRY(name_values(self, self->spec.legend, cx));
    memcpy(space->name + space->dim, self->covariate_names, space->covariates * sizeof(AxisName));
    self->extremes = GRANTED(fills_start(space->dim + space->components, self->scratch));
    self->measures = (MeasureSet){.pool = self->pool, .dim = space->dim};
    const char *const bank = self->spec.measures;
    if (bank && measure_parse_list(bank, space->dim, self->scratch, &self->bank.list, cx) != OK)
        return FAIL(cx, BAD_CALL, "--measure: %s; see -d", cx->message);
    return OK;
}

Status collect_reserve(Collector *self, size_t rows, Context *cx)
{
    Samples *const samples = &self->samples;
    Space *const space = &samples->space;
    if (!space->dim)
        TRY(settle_space(self, space, cx));
    const size_t count = size_product(rows, self->bank.list.count);
    samples->count = 0;
    if (count <= self->room)
        return OK;
    Pool *const pool = self->pool;
    RESIZE(pool, samples->sites, count, space->dim);
    RESIZE(pool, samples->values, count, space->components);
    if (self->spec.sigma)
        RESIZE(pool, samples->sigmas, count);
    if (self->spec.censored)
        RESIZE(pool, samples->sides, count, space->components);
    if (space->covariates)
        RESIZE(pool, samples->covariates, count, space->covariates);
    if (self->spec.by)
        RESIZE(pool, samples->groups, count);
    if (self->spec.keep)
        RESIZE(pool, samples->words, count);
    RESIZE(pool, samples->which, count);
    RESIZE(pool, samples->lines, count);
    self->room = count;
    return OK;
}

static Status check_dates(Collector *self, const SampleBlock *block, Context *cx)
{
    Space *const space = &self->samples.space;
    if (block->date_columns >> space->dim)
        return FAIL(cx, BAD_DATA,
                    "dates can be coordinates but not values; order the columns with -c");
    for (size_t axis = 0; axis < space->dim; axis++) {
        const AxisKind kind = block->date_columns >> axis & 1 ? AXIS_TIME : AXIS_NUMBER;
        if (self->has_kinds && kind != space->kind[axis])
            return FAIL(cx, BAD_DATA,
                        "coordinate %zu is a date in one file and a number in another", axis + 1);
        space->kind[axis] = kind;
    }
    self->has_kinds = true;
    return OK;
}

static size_t count_gaps(const double *numbers, size_t count)
{
    size_t gaps = 0;
    for (size_t i = 0; i < count; i++)
        gaps += isnan(numbers[i]) != 0;
    return gaps;
}

// BAD_DATA unless a row of this width fits the space.
static Status check_layout(const Space *space, bool sigma, Observed observed, size_t width,
                           Context *cx)
{
    if (observed.highest > space->components)
        return FAIL(
            cx, BAD_DATA,
            "the measure picks component %zu, but the value has %zu; see -d and --components",
            observed.highest, space->components);
    const size_t values = count_rest(observed, space->components, false);
    const size_t sigmas = count_rest(observed, space->components, sigma) - values;
    const size_t needed = space->dim + values + sigmas;
    if (width == needed)
        return OK;
    char tail[64] = "";
    if (sigmas)
        snprintf(tail, sizeof tail, " with %zu sigma%s", sigmas, plural(sigmas));
    return FAIL(cx, BAD_DATA,
                "column %zu: the row has %zu number%s, but %zu coordinate%s and %zu value%s%s need "
                "%zu; see -d and -c",
                size_min(width, needed) + 1, width, plural(width), space->dim, plural(space->dim),
                values, plural(values), tail, needed);
}

// Only a value can be censored, and only for a tool that knows what to do with it.
static Status check_sides(Collector *self, const double *numbers, const int8_t *sides, size_t count,
                          size_t values_end, Context *cx)
{
    for (size_t i = 0; sides && i < count; i++) {
        const char sign = sides[i] < 0 ? '<' : '>';
        if (sides[i] && (i < self->samples.space.dim || i >= values_end))
            return FAIL(cx, BAD_DATA,
                        "\"%c%.15g\" is not a number, and only a value can be a bound", sign,
                        numbers[i]);
        if (sides[i] && !self->spec.censored)
            return FAIL(cx, BAD_DATA,
                        "\"%c%.15g\" is not a number but a bound, which only tps-fit takes", sign,
                        numbers[i]);
        self->has_sides |= sides[i] != 0;
    }
    return OK;
}

// Adds the items of a row.
static Status add_row(Collector *self, const SampleBlock *block, const Row *row,
                      const double *numbers, Context *cx)
{
    const Rows *rows = &block->rows;
    Samples *const samples = &self->samples;
    const size_t dim = samples->space.dim, components = samples->space.components;
    const size_t covariates = samples->space.covariates, width = row->width - covariates;
    const int8_t *sides = rows->censored ? rows->sides + (numbers - rows->numbers) : NULL;
    Observed observed;
    TRY(observe_row(self, rows, row, &observed, cx));
    TRY(check_layout(&samples->space, self->spec.sigma, observed, width, cx));
    const size_t values_end = width - self->spec.sigma * observed.list.count;
    TRY(check_sides(self, numbers, sides, row->width, values_end, cx));

    bool lost = count_gaps(numbers, dim) || count_gaps(numbers + width, covariates);
    Legend *const legend = self->spec.legend;
    const char *words = rows->words_used ? rows->words + row->words : NULL;
    uint32_t group = 0;
    if (words && legend && legend->by) {
        if (*words)
            TRY(text_set_add(&legend->labels, words, legend->pool, &group, cx));
        lost |= !*words;
        words = words_skip(words, 1);
    }
    // A measure that never has a value must not appear among those of the samples.
    uint32_t unplaced = 0, *const places = row->measure ? &unplaced : self->bank_places;
    const bool kept = self->spec.keeps_gaps && !lost;
    for (size_t m = 0, first = dim, size = 0; m < observed.list.count; m++, first += size) {
        size = measure_width(&observed.list.items[m], components);
        const double sigma = samples->sigmas ? numbers[values_end + m] : 1;
        const size_t gaps = lost || isnan(sigma) ? size : count_gaps(numbers + first, size);
        self->gaps += kept ? 0 : gaps;
        if (gaps == size && !kept)
            continue;
        if (sigma <= 0)
            return FAIL(cx, BAD_DATA, "the standard deviation is %g, and must be above 0", sigma);
        if (!places[m]) {
            TRY(measure_set_find(&self->measures, observed.list.items[m].text, &places[m], cx));
            places[m]++;
        }
        const size_t item = samples->count++;
        memcpy(samples->sites + item * dim, numbers, dim * sizeof(double));
        for (size_t c = 0; c < components; c++)
            samples->values[item * components + c] = c < size ? numbers[first + c] : NAN;
        for (size_t c = 0; c < components && samples->sides; c++)
            samples->sides[item * components + c] =
                (int8_t)(sides && c < size ? sides[first + c] : 0);
        if (covariates)
            memcpy(samples->covariates + item * covariates, numbers + width,
                   covariates * sizeof(double));
        if (samples->sigmas)
            samples->sigmas[item] = sigma;
        if (samples->groups)
            samples->groups[item] = group;
        if (samples->words)
            samples->words[item] = words;
        samples->which[item] = places[m] - 1;
        samples->lines[item] = block->earlier_lines + block->line + row->line + 1;
    }
    return OK;
}

// Adds rows like the one before, while they are whole. Returns how many. This is the loop that a
// long stream of single values runs in, on one thread.
static size_t add_plain_rows(Collector *self, const SampleBlock *block, size_t first,
                             const double *numbers)
{
    Samples *const samples = &self->samples;
    const size_t dim = samples->space.dim, width = dim + 1;
    const size_t base = block->earlier_lines + block->line + 1;
    const uint32_t which = self->bank_places[0] - 1;
    const Row *const rows = block->rows.items + first;
    const size_t start = samples->count, most = block->rows.count - first;
    double *const sites = samples->sites + start * dim, *const values = samples->values + start;
    uint32_t *const whiches = samples->which + start;
    size_t *const lines = samples->lines + start, count = 0;
    for (; count < most && rows[count].width == width && !rows[count].measure; count++) {
        const double *const row = numbers + count * width;
        if (count_gaps(row, width))
            break;
        for (size_t axis = 0; axis < dim; axis++)
            sites[count * dim + axis] = row[axis];
        values[count] = row[dim];
        whiches[count] = which;
        lines[count] = base + rows[count].line;
    }
    if (samples->sides)
        memset(samples->sides + start, 0, count);
    samples->count += count;
    return count;
}

static void widen_extent(Collector *self, size_t first)
{
    const Samples *samples = &self->samples;
    Space *const space = &self->samples.space;
    const size_t dim = space->dim, components = space->components, count = samples->count - first;
    for (size_t axis = 0; axis < dim; axis++) {
        fills_notice(&self->extremes[axis], count, dim, samples->sites + first * dim + axis);
        space->low[axis] = self->extremes[axis].low;
        space->high[axis] = self->extremes[axis].high;
    }
    for (size_t c = 0; c < components; c++)
        fills_notice(&self->extremes[dim + c], count, components,
                     samples->values + first * components + c);
}

static void watch_sites(Collector *self, size_t first)
{
    const Samples *samples = &self->samples;
    const size_t dim = samples->space.dim;
    for (const double *site = samples->sites + first * dim;
         site < samples->sites + samples->count * dim; site += dim) {
        if (self->watched && *site != self->latest)
            self->directions |= *site > self->latest ? 1 : 2;
        self->latest = *site;
        size_t k = 0;
        while (k < self->watched && (*site != *self->watched_sites[k] ||
                                     memcmp(site, self->watched_sites[k], dim * sizeof *site) != 0))
            k++;
        if (k == self->watched && k < WATCHED)
            memcpy(self->watched_sites[self->watched++], site, dim * sizeof *site);
        if (k < WATCHED)
            self->visits[k]++;
    }
}

Status collect_add(Collector *self, const SampleBlock *block, Context *cx)
{
    Samples *const samples = &self->samples;
    const size_t first = samples->count, dim = samples->space.dim;
    const bool plain = self->bank.list.count == 1 && samples->space.components == 1 &&
                       !samples->sigmas && !samples->space.covariates && !block->rows.censored &&
                       !self->spec.by && !self->spec.keep;
    TRY(at_row(check_dates(self, block, cx), block, block->rows.items, cx));
    const double *numbers = block->rows.numbers;
    for (size_t i = 0; i < block->rows.count;) {
        const Row *row = &block->rows.items[i++];
        TRY(at_row(add_row(self, block, row, numbers, cx), block, row, cx));
        numbers += row->width;
        if (!plain || !self->bank_places[0])
            continue;
        const size_t count = add_plain_rows(self, block, i, numbers);
        i += count;
        numbers += count * (dim + 1);
    }
    widen_extent(self, first);
    if (self->series)
        watch_sites(self, first);
    self->total += samples->count - first;
    for (size_t axis = 0; axis < dim && self->total; axis++)
        if (isinf(samples->space.high[axis] - samples->space.low[axis]))
            return FAIL(cx, BAD_DATA, "%s: the range of coordinate %zu overflows", block->file,
                        axis + 1);
    return OK;
}

Samples collect_samples(const Collector *self)
{
    Samples samples = self->samples;
    samples.measures = self->measures.list;
    if (samples.measures.count == 1)
        samples.which = NULL;
    if (!self->has_sides)
        samples.sides = NULL;
    return samples;
}

static void warn_of_names(const Collector *self, Context *cx)
{
    const TableSpec *spec = &self->spec;
    const Space *space = &self->samples.space;
    size_t shared = 0;
    for (size_t k = 0; k < self->watched; k++)
        shared += self->visits[k] > 1;
    // Series along a line need not share their times: it is enough that they overlap.
    if (self->series && (space->dim == 1 ? shared || self->interleaved || self->directions == 3
                                         : 2 * shared >= WATCHED))
        warning(cx,
                "the labels of column %zu repeat over the same ground, and all make one fit; if "
                "they name series, give --by=%zu",
                self->series, self->series);
    Role roles[3];
    for (size_t axis = 0; axis < 3; axis++)
        roles[axis] = role_of(span_of(space->name[axis]));
    if (spec->offers_globe && !spec->geographic && !space->geographic && space->dim == 2 &&
        (1U << roles[0] | 1U << roles[1]) == (1U << ROLE_LONGITUDE | 1U << ROLE_LATITUDE))
        warning(cx, "\"%s\" and \"%s\" are taken as x and y on a plane; -g puts them on the globe",
                space->name[0], space->name[1]);
    if (!spec->dim && !spec->columns && space->dim > 2 && role_is_on_map(roles[0]) &&
        role_is_on_map(roles[1]) && roles[2] != ROLE_LEVEL && space->kind[2] != AXIS_TIME)
        warning(
            cx,
            "\"%s\" is taken as a third coordinate; if it is a value, give -d 2 or choose with -c",
            space->name[2]);
}

Status collect_finish(const Collector *self, Context *cx)
{
    const TableSpec *spec = &self->spec;
    if (!self->total && !spec->may_be_empty) {
        set_message(cx, "no samples%s",
                    self->gaps && spec->columns ? ": every row has a missing value"
                    : self->gaps ? ": every row has a missing value; choose the columns with -c"
                                 : ": the input has no rows of numbers");
        if (spec->file_count == 1 && strcmp(spec->files[0], "-") != 0)
            add_place(cx, "%s", spec->files[0]);
        return BAD_DATA;
    }
    if (self->gaps)
        warning(cx, "dropped %zu measurement%s with a missing value", self->gaps,
                plural(self->gaps));
    if (!self->total)
        return OK;
    Space labelled = self->samples.space;
    labelled.geographic |= spec->geographic;
    if (spec->crs || labelled.geographic)
        TRY(crs_check(&labelled, cx));
    fills_warn(self->extremes, &self->samples.space, spec->missing, cx);
    warn_of_names(self, cx);
    return OK;
}
