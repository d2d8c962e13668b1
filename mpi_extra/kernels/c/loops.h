/* The loops over vectors. instructions.c includes this once for each instruction set, with WIDTH,
 * TARGET and NAMED defined. Each entry takes the same steps at any WIDTH. */
#define Vector NAMED(Vector)
#define AT(pointer) (*(Vector *)(pointer))
#define INLINED static inline __attribute__((always_inline)) TARGET
#define UNROLLED _Pragma("GCC unroll 8")

typedef double Vector __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias));
#define SPAN (TILE * WIDTH)

INLINED void NAMED(fetch_later_tile)(const double *tile) {
    UNROLLED for (int j = 0; j < SPAN; j += 8) __builtin_prefetch(tile + FETCHED_AHEAD + j);
}

/* z = rows times x. Each sum runs in PARTS interleaved parts. */
INLINED void NAMED(predict)(const double *rows, int count, npy_intp dim, npy_intp ahead,
                            const double *x, double *z) {
    Vector parts[TOGETHER][PARTS / WIDTH] = {{{0}}};
    npy_intp whole = dim - dim % PARTS;
    for (npy_intp j = 0; j < whole; j += PARTS)
        UNROLLED for (int r = 0; r < count; r++) {
            __builtin_prefetch(rows + r * dim + j + ahead, 0, 2);
            UNROLLED for (int k = 0; k < PARTS / WIDTH; k++)
                parts[r][k] += AT(rows + r * dim + j + k * WIDTH) * AT(x + j + k * WIDTH);
        }
    UNROLLED for (int r = 0; r < count; r++) {
        double p[PARTS];
        UNROLLED for (int k = 0; k < PARTS; k++) p[k] = parts[r][k / WIDTH][k % WIDTH];
        z[r] = ((p[0] + p[4]) + (p[2] + p[6])) + ((p[1] + p[5]) + (p[3] + p[7]));
    }
    for (npy_intp j = whole; j < dim; j++)
        UNROLLED for (int r = 0; r < count; r++) z[r] += rows[r * dim + j] * x[j];
}

/* out = scale * base + the gradient of `count` rows. `base` may be `out`. */
INLINED void NAMED(add_rows)(const Gradient *f, npy_intp row, int count, const double *x,
                             double scale, const double *base, double *out) {
    npy_intp dim = f->dim, whole = dim - dim % WIDTH;
    const double *rows = f->entries + row * dim;
    double z[TOGETHER];
    /* Short rows that follow are fetched meanwhile, since the processor would start too late. */
    npy_intp ahead = dim > SHORT_ROW ? FETCHED_AHEAD : row + count < f->rows ? count * dim : 0;
    NAMED(predict)(rows, count, dim, ahead, x, z);
    UNROLLED for (int r = 0; r < count; r++) z[r] = slope(f, z[r], f->targets[row + r]);
    /* Backwards, since the ends of long rows are still in the nearest caches. */
    for (npy_intp j = whole - WIDTH; j >= 0; j -= WIDTH) {
        Vector sum = scale * AT(base + j);
        UNROLLED for (int r = 0; r < count; r++) sum += z[r] * AT(rows + r * dim + j);
        AT(out + j) = sum;
    }
    for (npy_intp j = whole; j < dim; j++) {
        double sum = scale * base[j];
        UNROLLED for (int r = 0; r < count; r++) sum += z[r] * rows[r * dim + j];
        out[j] = sum;
    }
}

HOT static TARGET void NAMED(dense_gradient)(const Gradient *f, npy_intp agent, const double *x,
                                             double *out) {
    npy_intp row = f->first_rows[agent], end = row + f->row_counts[agent];
    const double *base = x;
    double scale = f->mu;
    if (row == end) NAMED(add_rows)(f, row, 0, x, scale, base, out);
    for (; row + TOGETHER <= end; row += TOGETHER, base = out, scale = 1)
        NAMED(add_rows)(f, row, TOGETHER, x, scale, base, out);
    for (; row + 2 <= end; row += 2, base = out, scale = 1)
        NAMED(add_rows)(f, row, 2, x, scale, base, out);
    if (row < end) NAMED(add_rows)(f, row, 1, x, scale, base, out);
}

INLINED void NAMED(weigh_tile)(Row row, const double *source, npy_intp stride, int vectors,
                               double *out) {
    Vector sums[TILE] = {{0}};
    for (npy_intp k = 0; k < row.length; k++) {
        const double *entries = source + row.columns[k] * stride;
        UNROLLED for (int v = 0; v < vectors; v++) sums[v] += row.weights[k] * AT(entries + v * WIDTH);
    }
    UNROLLED for (int v = 0; v < vectors; v++) AT(out + v * WIDTH) = sums[v];
}

/* One row of W times `width` columns of the source. */
HOT static TARGET void NAMED(weigh)(Row row, const double *source, npy_intp stride, npy_intp width,
                                    double *out) {
    npy_intp j = 0;
    for (; j + SPAN <= width; j += SPAN) {
        if (width > LONG_ARRAY) {
            for (npy_intp k = 0; k < row.length; k++)
                NAMED(fetch_later_tile)(source + row.columns[k] * stride + j);
            NAMED(fetch_later_tile)(out + j);
        }
        NAMED(weigh_tile)(row, source + j, stride, TILE, out + j);
    }
    for (; j + WIDTH <= width; j += WIDTH) NAMED(weigh_tile)(row, source + j, stride, 1, out + j);
    if (j < width && width >= WIDTH) /* Sums some columns again, to the same bits. */
        return NAMED(weigh_tile)(row, source + width - WIDTH, stride, 1, out + width - WIDTH);
    for (; j < width; j++) {
        double sum = 0;
        for (npy_intp k = 0; k < row.length; k++)
            sum += row.weights[k] * source[row.columns[k] * stride + j];
        out[j] = sum;
    }
}

#define EACH(statement) UNROLLED for (int v = 0; v < TILE; v++) statement
#define NOT_ZERO(vector) ((vector != 0) & (__typeof__(ones != 0))ones)
#define APPLY(operand)                                                                 \
    switch (step->operation) {                                                         \
    case ADD: EACH(running[v] += operand); break;                                      \
    case SUBTRACT: EACH(running[v] -= operand); break;                                 \
    case MULTIPLY: EACH(running[v] *= operand); break;                                 \
    case DIVIDE: EACH(running[v] /= operand); break;                                   \
    case EITHER: EACH(running[v] = (Vector)(NOT_ZERO(running[v]) | NOT_ZERO(operand))); break; \
    case SUBTRACT_FROM: EACH(running[v] = operand - running[v]); break;                \
    case DIVIDE_INTO: EACH(running[v] = operand / running[v]); break;                  \
    case LOAD: EACH(running[v] = operand);                                             \
    }

HOT static __attribute__((noinline)) TARGET void NAMED(evaluate_tiles)(
    const Step *steps, npy_intp count, const Operands *operands, npy_intp whole) {
    _Alignas(64) double scratch[MOST_SCRATCH][SPAN];
    const Vector ones = (Vector){0} + 1;
    Vector running[TILE] = {{0}};
    for (npy_intp start = 0; start < whole; start += SPAN) {
        for (int k = 0; whole > LONG_ARRAY && k < operands->arrays; k++)
            NAMED(fetch_later_tile)(operands->array[k] + start);
        for (const Step *step = steps; step < steps + count; step++) {
            if (step->takes_number) {
                const Vector number = ones * operands->number[step->operand];
                APPLY(number)
                continue;
            }
            int past = step->operand - operands->arrays;
            double *tile = past < 0 ? operands->array[step->operand] + start : scratch[past];
            if (step->operation == STORE) EACH(AT(tile + v * WIDTH) = running[v]);
            else APPLY(AT(tile + v * WIDTH))
        }
    }
}

HOT static TARGET void NAMED(evaluate)(const Step *steps, npy_intp count, const Operands *operands,
                                       npy_intp size) {
    if (size < SPAN) return evaluate_singly(steps, count, operands, size);
    /* The last tile overlaps the one before. An output may be in an input's memory, so that tile
     * is worked out first and put in place last. */
    _Alignas(64) double last_tiles[MOST_OUTPUTS][SPAN];
    Operands last = *operands;
    for (int k = 0; k < last.arrays; k++)
        last.array[k] = k < last.inputs ? last.array[k] + size - SPAN : last_tiles[k - last.inputs];
    NAMED(evaluate_tiles)(steps, count, &last, SPAN);
    NAMED(evaluate_tiles)(steps, count, operands, (size - 1) / SPAN * SPAN);
    for (int k = last.inputs; k < last.arrays; k++)
        EACH(AT(operands->array[k] + size - SPAN + v * WIDTH) = AT(last.array[k] + v * WIDTH));
}

static TARGET void NAMED(quantize)(const double *restrict x, const double *restrict h,
                                   npy_intp width, int bits, unsigned char *restrict out) {
    /* Sizes order as their bits do, with a NaN above all. */
    union { double size; npy_int64 bits; } largest = {0};
    for (npy_intp j = 0; j < width; j++) {
        union { double size; npy_int64 bits; } entry = {fabs(x[j] - h[j])};
        largest.bits = entry.bits > largest.bits ? entry.bits : largest.bits;
    }
    const float sent = largest.size < FLT_MIN ? 0 : largest.size;
    const double size = sent, per_unit = size > 0 ? (1 << (bits - 1)) / size : 0;
    const npy_intp length = (width * bits + 7) / 8;
    const int top = (1 << bits) - 1;
    memcpy(out, &sent, sizeof sent);
    memset(out += sizeof sent, 0, length);
    /* Such a row reads as NaN or 0 whatever its codes, and they might not fit an int. */
    if (!(size >= FLT_MIN && size <= FLT_MAX)) return;
    for (npy_intp first = 0, shift = 0; first < width; first += length, shift += bits)
        for (npy_intp j = 0, end = SMALLER(length, width - first); j < end; j++) {
            int cell = (int)((x[first + j] - h[first + j] + size) * per_unit);
            out[j] |= (cell < 0 ? 0 : cell > top ? top : cell) << (int)shift;
        }
}

static TARGET void NAMED(add_quantized)(const unsigned char *restrict packed, npy_intp width,
                                        int bits, double *restrict h) {
    float sent;
    memcpy(&sent, packed, sizeof sent);
    packed += sizeof sent;
    const double size = sent, cell = size / (1 << (bits - 1));
    const npy_intp length = (width * bits + 7) / 8;
    const int top = (1 << bits) - 1;
    for (npy_intp first = 0, shift = 0; first < width; first += length, shift += bits)
        for (npy_intp j = 0, end = SMALLER(length, width - first); j < end; j++)
            h[first + j] += ((packed[j] >> (int)shift & top) + 0.5) * cell - size;
}

/* The rows come from `table`, or without one from `unrounded`. */
static TARGET void NAMED(add_singles)(Row row, const float *table, const double *unrounded,
                                      npy_intp stride, npy_intp size, const double *x, double *out) {
    typedef float Singles __attribute__((vector_size(WIDTH * sizeof(float)), aligned(4), may_alias));
    npy_intp j = 0;
    for (; j + WIDTH <= size; j += WIDTH) {
        Vector sum = {0};
        for (npy_intp k = 0; k < row.length; k++) {
            npy_intp at = row.columns[k] * stride + j;
            Singles entries = table ? *(const Singles *)(table + at)
                                    : __builtin_convertvector(*(const Vector *)(unrounded + at), Singles);
            sum += row.weights[k] * __builtin_convertvector(entries, Vector);
        }
        *(Vector *)(out + j) = sum + *(const Vector *)(x + j);
    }
    for (; j < size; j++) {
        double sum = 0;
        for (npy_intp k = 0; k < row.length; k++) {
            npy_intp at = row.columns[k] * stride + j;
            sum += row.weights[k] * (table ? table[at] : (float)unrounded[at]);
        }
        out[j] = sum + x[j];
    }
}

static TARGET Extremes NAMED(put_sizes)(const double *x, const double *h, npy_intp width,
                                        double *restrict sizes) {
    int64_t least = INT64_MAX, most = 0;
    for (npy_intp j = 0; j < width; j++) {
        Size size = {.value = fabs(x[j] - h[j])};
        sizes[j] = size.value;
        least = SMALLER(least, size.bits), most = size.bits > most ? size.bits : most;
    }
    return (Extremes){least, most};
}

static TARGET npy_intp NAMED(count_reaching)(const double *sizes, npy_intp width, double threshold) {
    npy_intp count = 0;
    for (npy_intp j = 0; j < width; j++) count += sizes[j] >= threshold;
    return count;
}

/* Adds one tile of the product, `rows` high and `vectors` wide, to out. */
INLINED void NAMED(add_product_tile)(Product sizes, int rows, int vectors, const double *left,
                                     const double *right, double *out) {
    Vector sums[PRODUCT_ROWS][PRODUCT_VECTORS] = {{{0}}};
    for (npy_intp t = 0; t < sizes.terms; t++, left += sizes.term_stride, right += sizes.columns)
        UNROLLED for (int r = 0; r < rows; r++)
            UNROLLED for (int v = 0; v < vectors; v++)
                sums[r][v] += left[r * sizes.row_stride] * AT(right + v * WIDTH);
    UNROLLED for (int r = 0; r < rows; r++)
        UNROLLED for (int v = 0; v < vectors; v++) AT(out + r * sizes.columns + v * WIDTH) += sums[r][v];
}

INLINED void NAMED(add_product_rows)(Product sizes, int rows, const double *left,
                                     const double *right, double *out) {
    npy_intp j = 0;
    for (; j + PRODUCT_VECTORS * WIDTH <= sizes.columns; j += PRODUCT_VECTORS * WIDTH)
        NAMED(add_product_tile)(sizes, rows, PRODUCT_VECTORS, left, right + j, out + j);
    if (j + 2 * WIDTH == sizes.columns) NAMED(add_product_tile)(sizes, rows, 2, left, right + j, out + j);
    else if (j < sizes.columns) NAMED(add_product_tile)(sizes, rows, 1, left, right + j, out + j);
}

/* out += left times right, whose rows are whole vectors. */
static TARGET void NAMED(add_product)(Product sizes, const double *left, const double *right,
                                      double *out) {
    npy_intp row = 0;
    for (; row + PRODUCT_ROWS <= sizes.rows; row += PRODUCT_ROWS)
        NAMED(add_product_rows)(sizes, PRODUCT_ROWS, left + row * sizes.row_stride, right,
                                out + row * sizes.columns);
    for (; row < sizes.rows; row++)
        NAMED(add_product_rows)(sizes, 1, left + row * sizes.row_stride, right, out + row * sizes.columns);
}

#undef Vector
#undef WIDTH
#undef TARGET
#undef NAMED
