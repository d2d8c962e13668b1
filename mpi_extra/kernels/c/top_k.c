/* The entries of largest size in each row of x - h: the twin of top_k.py. */
#include "kernels.h"

/* Doubles that are not negative are in the order of their bits, so a bisection of the bits finds a
 * threshold that `kept` entries reach, or else the size at which there is a tie. */
static void choose(const double *sizes, npy_intp width, npy_intp kept, Extremes extremes,
                   npy_intp *chosen) {
    Size low = {extremes.least}, high = {extremes.most + 1};
    npy_intp above = 0;
    while (above < kept && high.bits - low.bits > 1) {
        Size middle = {low.bits + (high.bits - low.bits) / 2};
        npy_intp count = loops.count_reaching(sizes, width, middle.value);
        if (count > kept) low = middle;
        else high = middle, above = count;
    }
    npy_intp ties = kept - above, found = 0;
    for (npy_intp j = 0; found < kept; j++) {
        chosen[found] = j;
        found += sizes[j] >= high.value;
        if (ties && sizes[j] == low.value) found++, ties--;
    }
}

/* False if a row holds a NaN. */
PyObject *largest_changes(PyObject *module, PyObject *given) {
    PyObject *x, *h, *indices, *values;
    if (!PyArg_ParseTuple(given, "OOOO", &x, &h, &indices, &values) ||
        !require(is_plain(x, NPY_DOUBLE, 2) && is_plain(indices, NPY_INTP, 2), "plain arrays"))
        return NULL;
    npy_intp rows = LENGTH(x, 0), width = LENGTH(x, 1), kept = LENGTH(indices, 1);
    int sound = is_matrix(h, rows, width) && is_matrix(values, rows, kept) &&
                LENGTH(indices, 0) == rows && 0 < kept && kept <= width;
    if (!require(sound, "arrays that fit together")) return NULL;
    double *sizes = PyMem_Malloc(width * sizeof(double));
    if (!sizes) return PyErr_NoMemory();
    npy_intp row = 0;
    for (; row < rows; row++) {
        const double *own = DOUBLES(x) + row * width, *estimate = DOUBLES(h) + row * width;
        Extremes extremes = loops.put_sizes(own, estimate, width, sizes);
        if (isnan((Size){extremes.most}.value)) break;
        npy_intp *chosen = INDICES(indices) + row * kept;
        choose(sizes, width, kept, extremes, chosen);
        for (npy_intp k = 0; k < kept; k++)
            DOUBLES(values)[row * kept + k] = own[chosen[k]] - estimate[chosen[k]];
    }
    PyMem_Free(sizes);
    return PyBool_FromLong(row == rows);
}
