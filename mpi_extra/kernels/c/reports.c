/* What a rank works out for the monitor. Long sums go by halves, to keep their rounding small. */
#include "kernels.h"

/* As in reports.py. */
enum { VALUE, SPREAD, SIGNALLED, TOTALS, MEASURES = TOTALS + TALLIED - FIRST_SUMMED };

static double loss(const Gradient *f, double z, double target) {
    if (f->loss == LOGISTIC) {
        double margin = target * z;
        return (margin < 0 ? -margin : 0) + log1p(exp(-fabs(margin)));
    }
    double s = slope(f, z, target);
    return f->loss == HUBER ? s * (z - target - s / 2) : s * s / 2;
}

HOT static double total_loss(const Gradient *f, npy_intp first, npy_intp count, const double *x) {
    npy_intp half = count / 2;
    if (half) return total_loss(f, first, half, x) + total_loss(f, first + half, count - half, x);
    return count ? loss(f, row_times(f, first, x), f->targets[first]) : 0;
}

/* From the origin, if there is no centre. */
HOT static double squared_distance(const double *x, const double *centre, npy_intp size) {
    npy_intp half = size / 2, j = 0;
    if (size > 512)
        return squared_distance(x, centre, half) +
               squared_distance(x + half, centre ? centre + half : NULL, size - half);
    double parts[8] = {0}, sum = 0;
    for (; j + 8 <= size; j += 8)
        for (int k = 0; k < 8; k++) {
            double apart = x[j + k] - (centre ? centre[j + k] : 0);
            parts[k] += apart * apart;
        }
    for (; j < size; j++) {
        double apart = x[j] - (centre ? centre[j] : 0);
        sum += apart * apart;
    }
    for (int k = 0; k < 8; k++) sum += parts[k];
    return sum;
}

HOT PyObject *total_value(PyObject *gradient, PyObject *given) {
    const Gradient *f = (Gradient *)gradient;
    PyObject *point = as_vector(given, f->dim);
    if (!point) return NULL;
    const double *x = DOUBLES(point);
    double ridge = f->mu * f->agents / 2 * squared_distance(x, NULL, f->dim);
    double value = total_loss(f, 0, f->rows, x) + ridge;
    Py_DECREF(point);
    return PyFloat_FromDouble(value);
}

static int is_report(PyObject *array, npy_intp least) {
    int sound = is_plain(array, NPY_DOUBLE, 1) && PyArray_ISWRITEABLE((PyArrayObject *)array);
    return require(sound && LENGTH(array, 0) >= least, "room for its report");
}

static PyObject *as_rows(PyObject *x, npy_intp width) {
    Py_ssize_t rows = is_any_matrix(x) ? LENGTH(x, 0) : PyObject_Length(x);
    return rows < 0 ? NULL : as_matrix(x, rows, width);
}

HOT PyObject *report_sum(PyObject *module, PyObject *const *given, Py_ssize_t count) {
    if (!require(count == 3, "three arguments") || !is_report(given[0], 1)) return NULL;
    npy_intp width = LENGTH(given[0], 0) - 1;
    int faulty = PyObject_IsTrue(given[2]);
    PyObject *x = faulty < 0 ? NULL : as_rows(given[1], width);
    if (!x) return NULL;
    double *report = DOUBLES(given[0]);
    for (npy_intp j = 0; j < width; j++) report[j] = 0;
    for (npy_intp row = 0; row < LENGTH(x, 0); row++)
        for (npy_intp j = 0; j < width; j++) report[j] += DOUBLES(x)[row * width + j];
    report[width] = faulty;
    Py_DECREF(x);
    Py_RETURN_NONE;
}

HOT PyObject *report_measures(PyObject *module, PyObject *const *given, Py_ssize_t count) {
    if (!require(count == 6, "six arguments") || !is_report(given[0], MEASURES)) return NULL;
    PyObject *mean = given[3], *tally = given[4];
    double *report = DOUBLES(given[0]), value = PyFloat_AsDouble(given[1]);
    if ((value == -1 && PyErr_Occurred()) || !require(is_plain(mean, NPY_DOUBLE, 1), "a mean") ||
        !require(is_plain(tally, NPY_INT64, 1) && LENGTH(tally, 0) == TALLIED, "a tally"))
        return NULL;
    npy_intp width = LENGTH(mean, 0);
    int signalled = PyObject_IsTrue(given[5]);
    PyObject *x = signalled < 0 ? NULL : as_rows(given[2], width);
    if (!x) return NULL;
    report[VALUE] = value, report[SPREAD] = 0, report[SIGNALLED] = signalled;
    for (npy_intp row = 0; row < LENGTH(x, 0); row++)
        report[SPREAD] += squared_distance(DOUBLES(x) + row * width, DOUBLES(mean), width);
    const npy_int64 *totals = (npy_int64 *)PyArray_DATA((PyArrayObject *)tally) + FIRST_SUMMED;
    for (int k = 0; k < MEASURES - TOTALS; k++) report[TOTALS + k] = totals[k];
    Py_DECREF(x);
    Py_RETURN_NONE;
}
