// SPDX-License-Identifier: GPL-3.0-or-later
// The grammar of measures:
//
//     measure = term { ("+" | "-") term } | ("quantile:" | "above:") NUMBER [ "[" COMPONENT "]" ]
//     term    = { "+" | "-" } [ NUMBER "*" ] atom [ "[" COMPONENT "]" ]
//     atom    = "value" | "laplace" | "d" AXES | "d:" ORDERS | SHAPE ":" SIZES
#include <ctype.h>
#include <strings.h>

#include "base/length.h"
#include "measure/measure.h"

enum { TERMS_MAX = 256 };

typedef struct {
    const char *text, *at;
    size_t dim;
    Pool *pool;
    Context *cx;
    bool statistics;
    size_t count;
    Term *terms; // room for TERMS_MAX, left unset: tables may hold a measure on every row
} Parser;

static Status fault(const Parser *parser, const char *place, const char *what)
{
    return FAIL(parser->cx, BAD_CALL, "measure \"%.120s\", position %td: %s", parser->text,
                place - parser->text + 1, what);
}

static bool take(Parser *parser, const char *word)
{
    parser->at += strspn(parser->at, " ");
    if (strncasecmp(parser->at, word, strlen(word)) != 0)
        return false;
    parser->at += strlen(word);
    return true;
}

static Status take_number(Parser *parser, double *number)
{
    char *end;
    *number = strtod(parser->at, &end);
    const size_t length = (size_t)(end - parser->at);
    if (length == 0 || strspn(parser->at, " 0123456789+-.eE") < length || !isfinite(*number))
        return fault(parser, parser->at, "expected a number");
    parser->at = end;
    return OK;
}

static Status take_length(Parser *parser, double *length)
{
    const char *const start = parser->at;
    TRY(take_number(parser, length));
    *length *= length_unit(&parser->at);
    if (isalpha((unsigned char)*parser->at))
        return fault(parser, start, "the unit of a time is s, min, h or d, and others have none");
    return isfinite(*length) ? OK : fault(parser, start, "the size is too large");
}

typedef Status Taker(Parser *parser, double *number);

// One number for each axis, or if `one_serves`, one for all. Sets `count` to the axes filled.
static Status take_list(Parser *parser, Taker *take_one, bool one_serves, double *list,
                        size_t *count)
{
    const char *start = parser->at;
    *count = 0;
    do {
        if (*count == DIM_MAX)
            return fault(parser, parser->at, "too many numbers");
        TRY(take_one(parser, &list[(*count)++]));
    } while (take(parser, "/"));
    if (one_serves && *count == 1)
        for (; *count < parser->dim; ++*count)
            list[*count] = list[0];
    if (parser->dim == 0 || *count == parser->dim)
        return OK;
    char what[80];
    snprintf(what, sizeof what, "expected one number for each axis, %zu in all", parser->dim);
    return fault(parser, start, what);
}

static Status take_extent(Parser *parser, Shape shape, Term *term)
{
    const char *start = parser->at;
    double extent[DIM_MAX] = {0}, least = 0, largest = 0;
    size_t count = 0;
    if (SHAPES[shape]->round) {
        TRY(take_length(parser, extent));
        for (count = 1; count < parser->dim; count++)
            extent[count] = extent[0];
    } else
        TRY(take_list(parser, take_length, !SHAPES[shape]->segment, extent, &count));
    for (size_t axis = 0; axis < count; axis++) {
        least = fmin(least, extent[axis]);
        largest = fmax(largest, fabs(extent[axis]));
    }
    if (largest == 0 || (least < 0 && !SHAPES[shape]->segment))
        return fault(parser, start, "the size must be above 0");
    term->shape = shape;
    term->extent = pool_copy(parser->pool, extent, count, sizeof *extent);
    return pool_check(parser->pool, parser->cx);
}

static Status take_derivative(Parser *parser, Term *term)
{
    const char *start = parser->at - 1;
    double orders[DIM_MAX] = {0}, total = 0;
    size_t count;
    if (take(parser, ":"))
        TRY(take_list(parser, take_number, false, orders, &count));
    for (; parser->at[-1] != ' ' && isalpha((unsigned char)*parser->at); parser->at++) {
        const int axis = tolower((unsigned char)*parser->at) - 'x';
        if (axis < 0)
            return fault(parser, parser->at, "expected the axis x, y or z");
        if (parser->dim && (size_t)axis >= parser->dim)
            return fault(parser, parser->at, "the function has no such axis");
        orders[axis]++;
    }
    if (parser->at == start + 1 || parser->at[-1] == ' ')
        return fault(parser, start + 1, "expected the axis x, y or z");
    for (size_t axis = 0; axis < DIM_MAX; axis++) {
        total += orders[axis];
        if (orders[axis] < 0 || orders[axis] != floor(orders[axis]) || total > DERIVATIVE_MAX)
            return fault(parser, start, "orders must be whole, from 0, and add up to 8 at most");
        term->derivative[axis] = (uint8_t)orders[axis];
    }
    return OK;
}

static Status take_component(Parser *parser, Term *term)
{
    const char *start = parser->at;
    double component = 0;
    if (take(parser, "[")) {
        TRY(take_number(parser, &component));
        if (component < 1 || component > COMPONENTS_MAX || component != floor(component))
            return fault(parser, start + 1, "components are whole numbers from 1 to 4096");
        if (!take(parser, "]"))
            return fault(parser, parser->at, "expected ]");
    }
    term->component = (int)component - 1;
    if (parser->count && (parser->terms[0].component < 0) != (term->component < 0))
        return fault(parser, start, "either every term picks a component with [k], or none does");
    return OK;
}

static Status add_term(Parser *parser, const Term *term)
{
    for (size_t i = 0; parser->dim && i < parser->count; i++)
        if (terms_alike(&parser->terms[i], term, parser->dim)) {
            parser->terms[i].weight += term->weight;
            return isfinite(parser->terms[i].weight)
                       ? OK
                       : fault(parser, parser->at, "weight too large");
        }
    if (parser->count == TERMS_MAX)
        return fault(parser, parser->at, "more than 256 terms");
    parser->terms[parser->count++] = *term;
    return OK;
}

static Status take_weight(Parser *parser, double *weight)
{
    double sign = 1;
    for (int signs = 0; signs < 2; signs++) // the operator, and the number's own sign
        if (take(parser, "-"))
            sign = -sign;
        else
            take(parser, "+");
    *weight = 1;
    parser->at += strspn(parser->at, " ");
    if (isdigit((unsigned char)*parser->at) || *parser->at == '.') {
        TRY(take_number(parser, weight));
        if (!take(parser, "*"))
            return fault(parser, parser->at, "expected * after the weight");
    }
    *weight *= sign;
    return OK;
}

static Status take_term(Parser *parser)
{
    Term term = {0};
    TRY(take_weight(parser, &term.weight));
    const bool laplace = take(parser, "laplace");
    if (!laplace && !take(parser, "value")) {
        Shape shape = SHAPE_POINT + 1;
        while (shape < SHAPE_COUNT && !take(parser, SHAPES[shape]->prefix))
            shape++;
        if (shape < SHAPE_COUNT)
            TRY(take_extent(parser, shape, &term));
        else if (take(parser, "d"))
            TRY(take_derivative(parser, &term));
        else
            return fault(parser, parser->at,
                         "expected value, dx, d:N, laplace, box:W, line:D or gauss:S");
    }
    TRY(take_component(parser, &term));
    if (!laplace)
        return add_term(parser, &term);
    for (size_t axis = 0; axis < size_max(parser->dim, 1); axis++) {
        Term second = term;
        second.derivative[axis] = 2;
        TRY(add_term(parser, &second));
    }
    return OK;
}

static Status take_statistic(Parser *parser, const char *start, Statistic statistic)
{
    Term term = {.weight = 1, .statistic = statistic};
    if (!parser->statistics)
        return fault(parser, start,
                     "quantiles, chances and the Jacobian are only for tps-eval's --eval");
    if (statistic == STATISTIC_JACOBIAN)
        return add_term(parser, &term);
    TRY(take_number(parser, &term.level));
    if (statistic == STATISTIC_QUANTILE && !(term.level > 0 && term.level < 1))
        return fault(parser, start, "a quantile lies between 0 and 1");
    TRY(take_component(parser, &term));
    return add_term(parser, &term);
}

// Reads up to a comma or the end.
static Status take_measure(Parser *parser, Measure *measure)
{
    const char *start = parser->at += strspn(parser->at, " ");
    parser->count = 0;
    const Statistic statistic = take(parser, "quantile:")  ? STATISTIC_QUANTILE
                                : take(parser, "above:")   ? STATISTIC_ABOVE
                                : take(parser, "jacobian") ? STATISTIC_JACOBIAN
                                                           : STATISTIC_NONE;
    do
        TRY(statistic ? take_statistic(parser, start, statistic) : take_term(parser));
    while (!statistic && (*parser->at == '+' || *parser->at == '-'));
    if (*parser->at && *parser->at != ',')
        return fault(parser, parser->at, "expected +, - or the end of the measure");

    size_t kept = 0;
    for (size_t i = 0; i < parser->count; i++)
        if (parser->terms[i].weight != 0)
            parser->terms[kept++] = parser->terms[i];
    if (kept == 0)
        return fault(parser, start, "the weights add up to nothing");

    size_t length = (size_t)(parser->at - start);
    while (start[length - 1] == ' ')
        length--;
    Context *const cx = parser->cx;
    *measure = (Measure){kept, COPY(parser->pool, parser->terms, kept),
                         memcpy(NEW(parser->pool, char, length + 1), start, length)};
    return OK;
}

Status measure_parse(const char *text, size_t dim, Pool *pool, Measure *measure, Context *cx)
{
    Term terms[TERMS_MAX];
    Parser parser = {text, text, dim, pool, cx, .terms = terms};
    TRY(take_measure(&parser, measure));
    return *parser.at ? fault(&parser, parser.at, "expected one measure, not a list") : OK;
}

static Status parse_list(const char *text, size_t dim, bool statistics, Pool *pool,
                         MeasureList *list, Context *cx)
{
    size_t count = 1;
    for (const char *c = text; *c; c++)
        count += *c == ',';
    *list = (MeasureList){0, NEW(pool, Measure, count)};
    Term terms[TERMS_MAX];
    Parser parser = {text, text, dim, pool, cx, statistics, .terms = terms};
    do
        TRY(take_measure(&parser, &list->items[list->count++]));
    while (take(&parser, ","));
    return OK;
}

Status measure_parse_list(const char *text, size_t dim, Pool *pool, MeasureList *list, Context *cx)
{
    return parse_list(text, dim, false, pool, list, cx);
}

Status measure_parse_outputs(const char *text, size_t dim, Pool *pool, MeasureList *list,
                             Context *cx)
{
    return parse_list(text, dim, true, pool, list, cx);
}
