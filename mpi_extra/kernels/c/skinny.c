/* A matrix, or its transpose, times one with few columns: the twin of skinny.py. BLAS would spend
 * longer on packing the large matrix than on the product. */
#include "kernels.h"

/* A transpose is read down its columns, so only a few of its rows are in use at a time. */
enum { TERMS_OF_A_ROW = 1024, TERMS_OF_A_COLUMN = 16 };

PyObject *skinny_product(PyObject *module, PyObject *given) {
    PyObject *large, *skinny;
    int is_transposed;
    if (!PyArg_ParseTuple(given, "OpO", &large, &is_transposed, &skinny)) return NULL;
    int sound = is_plain(large, NPY_DOUBLE, 2) && is_plain(skinny, NPY_DOUBLE, 2) &&
                LENGTH(large, !is_transposed) == LENGTH(skinny, 0) &&
                LENGTH(skinny, 1) % loops.width == 0;
    if (!require(sound, "arrays that fit together")) return NULL;
    npy_intp terms = LENGTH(skinny, 0), shape[] = {LENGTH(large, is_transposed), LENGTH(skinny, 1)};
    PyObject *out = PyArray_ZEROS(2, shape, NPY_DOUBLE, 0);
    npy_intp together = is_transposed ? TERMS_OF_A_COLUMN : TERMS_OF_A_ROW;
    Product part = {.rows = shape[0], .columns = shape[1]};
    part.row_stride = is_transposed ? 1 : terms, part.term_stride = is_transposed ? shape[0] : 1;
    for (npy_intp first = 0; out && first < terms; first += together) {
        part.terms = SMALLER(together, terms - first);
        loops.add_product(part, DOUBLES(large) + first * part.term_stride,
                          DOUBLES(skinny) + first * part.columns, DOUBLES(out));
    }
    return out;
}

PyObject *vector_width(PyObject *module, PyObject *unused) { return PyLong_FromLong(loops.width); }
