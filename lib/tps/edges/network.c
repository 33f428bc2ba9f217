// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/edges/network.h"

#include "base/distinct.h"
#include "io/text/fields.h"

// Lengths here are in units of the samples' extent along each axis. Points within SAME are one.
static const double SAME = 1e-9;

// A tip is joined to a line within these shares of the samples' spacing, and of its own line.
static const double SPACING_SHARE = 0.25, LINE_SHARE = 0.02;

// A side is at most SIDE long, or on the globe SIDE_DEGREES. But it is never longer than its edge
// over FEWEST_SIDES, and need not be shorter than that over MOST_SIDES.
static const double SIDE = 1.0 / 128, SIDE_DEGREES = 0.1, FEWEST_SIDES = 16, MOST_SIDES = 4096;

typedef struct {
    double ends[2][2];
    size_t line;
    bool fault;
} LineSide;

// A point of a side at which a link starts or ends.
typedef struct {
    size_t side, node;
    double share, point[2];
    bool linked; // to the next
} Cut;

typedef struct {
    const Space *space;
    double unit[2];
    size_t side_count, cut_count;
    LineSide *sides;
    Cut *cuts;
    Pool *pool;
} Network;

static int along_sides(const void *left, const void *right)
{
    const Cut *a = left, *b = right;
    return a->side != b->side ? (a->side > b->side) - (a->side < b->side)
                              : (a->share > b->share) - (a->share < b->share);
}

static double complex between(const Network *net, const double *from, const double *to)
{
    return CMPLX((to[0] - from[0]) / net->unit[0], (to[1] - from[1]) / net->unit[1]);
}

// The nearest point of a side, and its distance.
static double nearest(const Network *net, size_t index, const double *point, Cut *foot)
{
    const LineSide *side = &net->sides[index];
    const double complex step = between(net, side->ends[0], side->ends[1]),
                         offset = between(net, side->ends[0], point);
    *foot = (Cut){index, .share = fmin(fmax(creal(offset / step), 0), 1)};
    for (size_t axis = 0; axis < 2; axis++)
        foot->point[axis] =
            (1 - foot->share) * side->ends[0][axis] + foot->share * side->ends[1][axis];
    return cabs(offset - foot->share * step);
}

// The room doubles at each power of two.
static void add_cut(Network *net, size_t side, double share, const double *point)
{
    if ((net->cut_count & (net->cut_count + 1)) == 0)
        net->cuts = pool_resize(net->pool, net->cuts, 2 * net->cut_count + 1, sizeof *net->cuts);
    if (pool_check(net->pool, &(Context){0}) == OK)
        net->cuts[net->cut_count++] = (Cut){side, 0, share, {point[0], point[1]}, false};
}

static bool has_length(const Network *net, const LineSide *side)
{
    return cabs(between(net, side->ends[0], side->ends[1])) > 0;
}

// Lengthens the first or the last side of a line, by a side of its own that takes the spare place.
static void join_tip(Network *net, size_t tip, size_t end, double reach)
{
    LineSide *spare = &net->sides[tip];
    Cut foot, best = {0};
    double least = INFINITY;
    for (size_t i = 0; i < net->side_count; i++) {
        const LineSide *side = &net->sides[i];
        if ((side->line == spare->line && side->fault == spare->fault) ||
            (spare->fault && !side->fault) || !has_length(net, side))
            continue;
        const double distance = nearest(net, i, spare->ends[end], &foot);
        if (distance < least)
            least = distance, best = foot;
    }
    if (least > SAME && least < reach)
        memcpy(spare->ends[end], best.point, sizeof best.point);
}

// Each line starts and ends with a spare side of no length.
static Status gather_sides(Network *net, const Drawing *drawing, double spacing, Context *cx)
{
    const size_t count = drawing->faults.count + drawing->breaklines.count;
    size_t *starts = NEW(net->pool, size_t, count + 1);
    double *reaches = NEW(net->pool, double, count);
    net->sides =
        NEW(net->pool, LineSide, drawing->faults.total + drawing->breaklines.total + count);
    for (size_t k = 0; k < count; starts[++k] = net->side_count) {
        const bool fault = k < drawing->faults.count;
        const Lines *lines = fault ? &drawing->faults : &drawing->breaklines;
        const size_t line = fault ? k : k - drawing->faults.count, size = line_size(lines, line);
        double(*corners)[3] = lines->corners + lines->starts[line].first, *last = corners[size - 1];
        for (size_t i = 0; i <= size; i++) {
            const double *from = corners[i ? i - 1 : 0], *to = i < size ? corners[i] : last;
            net->sides[net->side_count++] =
                (LineSide){{{from[0], from[1]}, {to[0], to[1]}}, line, fault};
            reaches[k] += LINE_SHARE * cabs(between(net, from, to));
        }
        if (reaches[k] == 0)
            return FAIL(cx, BAD_DATA, "%s:%zu: a line needs two corners that differ", lines->name,
                        lines->starts[line].number);
        reaches[k] =
            cabs(between(net, *corners, last)) > 0 ? fmin(reaches[k], SPACING_SHARE * spacing) : 0;
    }
    for (size_t i = 0; i < 2 * count; i++)
        join_tip(net, i % 2 ? starts[i / 2 + 1] - 1 : starts[i / 2], i % 2, reaches[i / 2]);
    return OK;
}

static void cut_pair(Network *net, const size_t pair[2])
{
    const LineSide *a = &net->sides[pair[0]], *b = &net->sides[pair[1]];
    bool touch = false;
    for (size_t i = 0; i < 4; i++) {
        const double *point = net->sides[pair[i / 2]].ends[i % 2];
        Cut foot;
        if (nearest(net, pair[1 - i / 2], point, &foot) <= SAME) {
            add_cut(net, foot.side, foot.share, point);
            touch = true;
        }
    }
    const double complex first = between(net, a->ends[0], a->ends[1]),
                         second = between(net, b->ends[0], b->ends[1]),
                         apart = between(net, a->ends[0], b->ends[0]);
    const double turn = cimag(conj(first) * second), s = cimag(conj(apart) * second) / turn,
                 t = cimag(conj(apart) * first) / turn;
    if (touch || !(s > 0 && s < 1 && t > 0 && t < 1))
        return;
    const double point[] = {a->ends[0][0] + s * creal(first) * net->unit[0],
                            a->ends[0][1] + s * cimag(first) * net->unit[1]};
    add_cut(net, pair[0], s, point);
    add_cut(net, pair[1], t, point);
}

// By a sweep from west to east.
static Status find_cuts(Network *net, Context *cx)
{
    const size_t count = net->side_count;
    double *wests = NEW(net->pool, double, count);
    size_t *order = NEW(net->pool, size_t, count);
    for (size_t i = 0; i < count; i++)
        wests[i] = fmin(*net->sides[i].ends[0], *net->sides[i].ends[1]);
    rising_order(count, wests, 1, order);
    for (size_t i = 0; i < count; i++) {
        const LineSide *a = &net->sides[order[i]];
        if (!has_length(net, a))
            continue;
        add_cut(net, order[i], -1, a->ends[0]);
        add_cut(net, order[i], 2, a->ends[1]);
        const double east = fmax(*a->ends[0], *a->ends[1]) + SAME * net->unit[0],
                     low = fmin(a->ends[0][1], a->ends[1][1]) - SAME * net->unit[1],
                     high = fmax(a->ends[0][1], a->ends[1][1]) + SAME * net->unit[1];
        for (size_t j = i + 1; j < count && wests[order[j]] <= east; j++) {
            const LineSide *b = &net->sides[order[j]];
            if ((b->ends[0][1] >= low || b->ends[1][1] >= low) &&
                (b->ends[0][1] <= high || b->ends[1][1] <= high) && has_length(net, b))
                cut_pair(net, (size_t[]){order[i], order[j]});
        }
    }
    TRY(pool_check(net->pool, cx));
    if (!net->cuts)
        return FAIL(cx, BAD_DATA, "the lines have no length");
    qsort(net->cuts, net->cut_count, sizeof *net->cuts, along_sides);
    return OK;
}

// Numbers the nodes, and counts the links at each. Of several links between two, the first stays.
static Status link_cuts(Network *net, size_t *degrees, Context *cx)
{
    Cut *cuts = net->cuts;
    const size_t count = net->cut_count;
    double *keys = NEW(net->pool, double, count, 2);
    size_t *nodes = NEW(net->pool, size_t, count), *links = NEW(net->pool, size_t, count);
    for (size_t i = 0; i < count; i++) {
        const double point[] = {
            cuts[i].point[0] - (net->space->geographic ? 360 * floor(*cuts[i].point / 360) : 0),
            cuts[i].point[1]};
        const double complex place = between(net, net->space->low, point) / (4 * SAME);
        keys[2 * i] = round(creal(place)), keys[2 * i + 1] = round(cimag(place));
    }
    TRY(keep_distinct(&(size_t){count}, 2, keys, NULL, nodes, cx));
    for (size_t i = 0; i < count; i++) {
        const size_t next = i + 1 < count && cuts[i + 1].side == cuts[i].side ? i + 1 : i;
        const bool round = fabs(*cuts[i].point - *cuts[next].point) > 180 && net->space->geographic;
        cuts[i].node = nodes[i], cuts[i].linked = nodes[i] != nodes[next] || round;
        keys[2 * i] = cuts[i].linked ? (double)size_min(nodes[i], nodes[next]) : -1;
        keys[2 * i + 1] = (double)size_max(nodes[i], nodes[next]);
    }
    TRY(keep_distinct(&(size_t){count}, 2, keys, NULL, links, cx));
    for (size_t i = 0, seen = 0; i < count; seen = size_max(seen, links[i++] + 1)) {
        cuts[i].linked &= links[i] == seen;
        if (cuts[i].linked)
            degrees[nodes[i]]++, degrees[nodes[i + 1]]++;
    }
    return OK;
}

// Adds the edge that has the links from `first` to `last`. Without room for corners it counts them.
static void add_edge(const Network *net, const Cut *first, const Cut *last, Edges *edges)
{
    double length = 0;
    for (const Cut *cut = first; cut <= last; cut++)
        length += cut->linked ? cabs(between(net, cut->point, cut[1].point)) : 0;
    const double usual = fmin(SIDE, net->space->geographic
                                        ? SIDE_DEGREES / fmax(*net->unit, net->unit[1])
                                        : SIDE),
                 longest = fmax(fmin(usual, length / FEWEST_SIDES), length / MOST_SIDES);
    const size_t start = edges->total;
    for (const Cut *cut = first; cut <= last; cut++) {
        const size_t parts =
            cut->linked ? (size_t)ceil(cabs(between(net, cut->point, cut[1].point)) / longest) : 0;
        for (size_t k = 0; k < parts + (cut == last); k++, edges->total++)
            for (size_t axis = 0; edges->corners && axis < 2; axis++)
                edges->corners[2 * edges->total + axis] =
                    k == parts ? cut[1].point[axis]
                               : cut->point[axis] + (double)k / (double)parts *
                                                        (cut[1].point[axis] - cut->point[axis]);
    }
    const LineSide *side = &net->sides[first->side];
    if (edges->items)
        edges->items[edges->count] = (Edge){side->line,
                                            start,
                                            edges->total - start,
                                            {first->node, last[1].node},
                                            .fault = side->fault};
    edges->count++;
}

static void chain_links(const Network *net, const size_t *degrees, Edges *edges)
{
    const Cut *first = NULL, *last = NULL;
    edges->count = edges->total = 0;
    for (const Cut *cut = net->cuts; cut < net->cuts + net->cut_count; cut++) {
        if (!cut->linked)
            continue;
        const LineSide *side = &net->sides[cut->side],
                       *before = last ? &net->sides[last->side] : side;
        if (last && (last[1].node != cut->node || degrees[cut->node] != 2 ||
                     before->line != side->line || before->fault != side->fault)) {
            add_edge(net, first, last, edges);
            first = NULL;
        }
        first = first ? first : cut, last = cut;
    }
    if (last)
        add_edge(net, first, last, edges);
}

// Lines in another system, or with their axes swapped, would be ignored without a word.
static Status check_reach(const Lines *lines, const Space *space, const double *unit, Context *cx)
{
    for (size_t axis = 0; lines->count && axis < 2; axis++) {
        double low = INFINITY, high = -INFINITY;
        for (size_t i = 0; i < lines->total; i++)
            low = fmin(low, lines->corners[i][axis]), high = fmax(high, lines->corners[i][axis]);
        if (low > space->high[axis] + unit[axis] || high < space->low[axis] - unit[axis])
            return FAIL(cx, BAD_DATA,
                        "%s: the lines lie far from the samples; are they in the same system?",
                        lines->name);
    }
    return OK;
}

Status network_create(const Drawing *drawing, const Samples *samples, Pool *pool, Edges *edges,
                      Context *cx)
{
    SCOPED_POOL(scratch);
    const Space *space = &samples->space;
    const double sizes[] = {space->high[0] - space->low[0], space->high[1] - space->low[1]},
                 most = fmax(sizes[0], sizes[1]) > 0 ? fmax(sizes[0], sizes[1]) : 1;
    Network net = {
        space, {sizes[0] > 0 ? sizes[0] : most, sizes[1] > 0 ? sizes[1] : most}, .pool = &scratch};
    TRY(check_reach(&drawing->faults, space, net.unit, cx));
    TRY(check_reach(&drawing->breaklines, space, net.unit, cx));
    TRY(gather_sides(&net, drawing, 1 / sqrt((double)samples->count), cx));
    TRY(find_cuts(&net, cx));
    size_t *degrees = NEW(&scratch, size_t, net.cut_count);
    TRY(link_cuts(&net, degrees, cx));
    *edges = (Edges){0};
    chain_links(&net, degrees, edges);
    if (edges->count > EDGES_MAX)
        return FAIL(
            cx, TOO_LARGE,
            "the lines have %zu stretches between their ends and crossings, and the most is %d",
            edges->count, EDGES_MAX);
    edges->items = NEW(pool, Edge, edges->count);
    edges->corners = NEW(pool, double, edges->total, 2);
    chain_links(&net, degrees, edges);
    return OK;
}

// A corner is as sure as a typical sample.
Status samples_add_corners(Samples *samples, const Lines *lines, Pool *pool, Context *cx)
{
    static const char NO_WORDS[COLUMNS_MAX];
    const size_t given = samples->count, files = size_max(samples->file_count, 1);
    size_t count = given;
    for (size_t i = 0; i < lines->total; i++)
        count += isfinite(lines->corners[i][2]) != 0;
    if (count == given)
        return OK;
    size_t value = 0;
    while (value < samples->measures.count && !measure_is_value(&samples->measures.items[value]))
        value++;
    if (samples->space.components > 1 || samples->space.covariates ||
        value == samples->measures.count)
        return FAIL(cx, BAD_DATA,
                    "%s: heights need samples of one column of values, without covariates; drop "
                    "the third column",
                    lines->name);
    size_t *items = NEW(pool, size_t, count), *ends = NEW(pool, size_t, files + 1);
    char **names = NEW(pool, char *, files + 1), *name = COPY_TEXT(pool, lines->name);
    for (size_t i = 0; i < given; i++)
        items[i] = i, ends[files - 1] = size_max(ends[files - 1], samples->lines[i]);
    for (size_t k = 0; k < samples->file_count; k++)
        names[k] = samples->files[k],
        ends[k] = k + 1 < files ? samples->file_ends[k] : size_max(ends[k], k ? ends[k - 1] : 0);
    Samples more;
    TRY(samples_pick(samples, count, items, 0, 1, pool, &more, cx));
    names[files] = name, more.files = names, more.file_ends = ends, more.file_count = files + 1;
    const double sigma = sqrt(samples_typical_variance(samples));
    for (size_t i = 0, line = 0, at = given; i < lines->total; i++) {
        line += line + 1 < lines->count && lines->starts[line + 1].first == i;
        if (!isfinite(lines->corners[i][2]))
            continue;
        memcpy(more.sites + 2 * at, lines->corners[i], 2 * sizeof *more.sites);
        more.values[at] = lines->corners[i][2];
        more.lines[at] =
            ends[files - 1] + lines->starts[line].number + i - lines->starts[line].first;
        if (more.sigmas)
            more.sigmas[at] = sigma;
        if (more.sides)
            more.sides[at] = 0;
        if (more.which)
            more.which[at] = (uint32_t)value;
        if (more.words)
            more.words[at] = NO_WORDS;
        items[at] = at, at++;
    }
    return samples_pick(&more, count, items, 0, 1, pool, samples, cx);
}
