/* x plus some rows of weights times a table of float32, in strips that stay in the cache. */
#include "kernels.h"

enum { STRIP = 2048 };

static void add_row(Row row, const float *table, npy_intp stride, npy_intp size,
                    const double *restrict x, double *restrict out) {
    double sum[STRIP];
    for (npy_intp k = 0; k < row.length; k++) {
        const float *restrict source = table + row.columns[k] * stride;
        double weight = row.weights[k];
        if (k == 0)
            for (npy_intp j = 0; j < size; j++) sum[j] = weight * source[j];
        else
            for (npy_intp j = 0; j < size; j++) sum[j] += weight * source[j];
    }
    for (npy_intp j = 0; j < size; j++) out[j] = (row.length ? sum[j] : 0) + x[j];
}

PyObject *mix_singles(PyObject *module, PyObject *given) {
    PyObject *x, *singles, *weights, *columns, *row_starts;
    int rounds_first;
    if (!PyArg_ParseTuple(given, "OOOOOp", &x, &singles, &weights, &columns, &row_starts,
                          &rounds_first))
        return NULL;
    int sound = is_plain(x, NPY_DOUBLE, 2) && is_plain(singles, NPY_FLOAT, 2) &&
                is_plain(weights, NPY_DOUBLE, 1) && is_plain(row_starts, NPY_INTP, 1) &&
                LENGTH(x, 0) <= LENGTH(singles, 0) && LENGTH(x, 1) == LENGTH(singles, 1) &&
                all_below(columns, LENGTH(singles, 0)) && LENGTH(columns, 0) == LENGTH(weights, 0) &&
                are_offsets(row_starts, LENGTH(x, 0), LENGTH(weights, 0));
    if (!require(sound, "arrays that fit together")) return NULL;
    npy_intp hosted = LENGTH(x, 0), width = LENGTH(x, 1);
    PyObject *out = fresh_matrix(hosted, width);
    float *table = PyArray_DATA((PyArrayObject *)singles);
    for (npy_intp first = 0; out && first < width; first += STRIP) {
        npy_intp size = SMALLER(STRIP, width - first);
        for (npy_intp agent = 0; rounds_first && agent < hosted; agent++)
            for (npy_intp j = agent * width + first, end = j + size; j < end; j++)
                table[j] = (float)DOUBLES(x)[j];
        for (npy_intp agent = 0; agent < hosted; agent++) {
            npy_intp start = INDICES(row_starts)[agent], at = agent * width + first;
            Row row = {DOUBLES(weights) + start, INDICES(columns) + start,
                       INDICES(row_starts)[agent + 1] - start};
            add_row(row, table + first, width, size, DOUBLES(x) + at, DOUBLES(out) + at);
        }
    }
    return out;
}
