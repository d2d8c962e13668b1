/* x plus some rows of weights times a table of float32, in strips that stay in the cache. */
#include "kernels.h"

enum { STRIP = 1 << 15 };

PyObject *mix_singles(PyObject *module, PyObject *given) {
    PyObject *x, *singles, *weights, *columns, *row_starts;
    if (!PyArg_ParseTuple(given, "OOOOO", &x, &singles, &weights, &columns, &row_starts)) return NULL;
    /* Without a table, the rows are x's own, which are rounded as they are read. */
    int is_own = singles == Py_None;
    PyObject *rows = is_own ? x : singles;
    int sound = is_plain(x, NPY_DOUBLE, 2) && is_plain(rows, is_own ? NPY_DOUBLE : NPY_FLOAT, 2) &&
                is_plain(weights, NPY_DOUBLE, 1) && is_plain(row_starts, NPY_INTP, 1) &&
                LENGTH(x, 1) == LENGTH(rows, 1) && all_below(columns, LENGTH(rows, 0)) &&
                LENGTH(columns, 0) == LENGTH(weights, 0) &&
                are_offsets(row_starts, LENGTH(x, 0), LENGTH(weights, 0));
    if (!require(sound, "arrays that fit together")) return NULL;
    npy_intp hosted = LENGTH(x, 0), width = LENGTH(x, 1);
    PyObject *out = fresh_matrix(hosted, width);
    for (npy_intp first = 0; out && first < width; first += STRIP)
        for (npy_intp agent = 0; agent < hosted; agent++) {
            npy_intp start = INDICES(row_starts)[agent], at = agent * width + first;
            Row row = {DOUBLES(weights) + start, INDICES(columns) + start,
                       INDICES(row_starts)[agent + 1] - start};
            const float *table = is_own ? NULL : (float *)PyArray_DATA((PyArrayObject *)singles) + first;
            loops.add_singles(row, table, DOUBLES(x) + first, width, SMALLER(STRIP, width - first),
                              DOUBLES(x) + at, DOUBLES(out) + at);
        }
    return out;
}
