/* What the kernels share. Each sums in one fixed order and never fuses a multiply with an add, so
 * its bits depend neither on the vector instructions nor on which agents share a rank. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <float.h>
#include <stddef.h>

#define NPY_NO_DEPRECATED_API NPY_1_7_API_VERSION
#define PY_ARRAY_UNIQUE_SYMBOL mpi_extra_numpy
#ifndef IMPORTS_NUMPY
#define NO_IMPORT_ARRAY
#endif
#include <numpy/arrayobject.h>

#define DOUBLES(array) ((double *)PyArray_DATA((PyArrayObject *)(array)))
#define INDICES(array) ((npy_intp *)PyArray_DATA((PyArrayObject *)(array)))
#define LENGTH(array, axis) PyArray_DIM((PyArrayObject *)(array), axis)
/* The linker lays a round's code side by side. Where ranks share a core, each page that a round
 * touches costs a walk of the page tables. */
#define HOT __attribute__((hot))
#define FAST(function) ((PyCFunction)(void (*)(void))function)
#define SMALLER(a, b) ((a) < (b) ? (a) : (b))

enum { LEAST_SQUARES, LOGISTIC, HUBER };

/* An absolute value, and the bits of the least and the greatest in a row. */
typedef union { int64_t bits; double value; } Size;
typedef struct { int64_t least, most; } Extremes;

/* Room in an object for copies of its short arrays, so that they lie on its own page. */
typedef struct { size_t used; double entries[96]; } Nearby;

typedef struct {
    PyObject_HEAD
    vectorcallfunc call;
    PyObject *given;
    /* Only in one that counts: its two counts, and what to call for an unusual argument. */
    npy_int64 *gradients_counted, *rows_counted;
    PyObject *otherwise;
    int loss;
    double huber_delta, mu;
    npy_intp agents, rows, dim;
    const double *entries, *targets;
    /* Dense rows have neither `columns` nor `row_starts`. */
    const npy_intp *first_rows, *row_counts, *columns, *row_starts;
    Nearby nearby;
} Gradient;

static inline double slope(const Gradient *f, double z, double target) {
    double residual = z - target, delta = f->huber_delta;
    if (f->loss == LEAST_SQUARES) return residual;
    if (f->loss == HUBER) return residual > delta ? delta : residual < -delta ? -delta : residual;
    return -target / (1 + exp(target * z > 700 ? 700 : target * z));
}

enum { ADD, SUBTRACT, MULTIPLY, DIVIDE, EITHER, SUBTRACT_FROM, DIVIDE_INTO, LOAD, STORE };
enum { MOST_OPERANDS = 24, MOST_OUTPUTS = 8, MOST_SCRATCH = 12 };

static inline double apply(int operation, double running, double operand) {
    switch (operation) {
    case ADD: return running + operand;
    case SUBTRACT: return running - operand;
    case MULTIPLY: return running * operand;
    case DIVIDE: return running / operand;
    case EITHER: return running != 0 || operand != 0;
    case SUBTRACT_FROM: return operand - running;
    case DIVIDE_INTO: return operand / running;
    default: return operand;
    }
}

typedef struct { unsigned char operation, takes_number, operand; } Step;
/* An array past the last of `arrays` is scratch. */
typedef struct {
    int inputs, arrays, numbers;
    double *array[MOST_OPERANDS], number[MOST_OPERANDS];
} Operands;
typedef struct { const double *weights; const npy_intp *columns; npy_intp length; } Row;
/* The sizes of a product, and the strides of its left factor. */
typedef struct { npy_intp rows, terms, columns, row_stride, term_stride; } Product;

typedef struct {
    void (*dense_gradient)(const Gradient *f, npy_intp agent, const double *x, double *out);
    void (*weigh)(Row row, const double *source, npy_intp stride, npy_intp width, double *out);
    void (*evaluate)(const Step *steps, npy_intp count, const Operands *operands, npy_intp size);
    void (*quantize)(const double *x, const double *h, npy_intp width, int bits, unsigned char *out);
    void (*add_quantized)(const unsigned char *packed, npy_intp width, int bits, double *h);
    void (*add_singles)(Row row, const float *table, const double *unrounded, npy_intp stride,
                        npy_intp size, const double *x, double *out);
    Extremes (*put_sizes)(const double *x, const double *h, npy_intp width, double *sizes);
    npy_intp (*count_reaching)(const double *sizes, npy_intp width, double threshold);
    void (*add_product)(Product sizes, const double *left, const double *right, double *out);
    int width;
} Loops;

extern Loops loops;
/* Copies of NumPy's own pointers, which lie on pages that a round need not touch. */
extern PyTypeObject *array_type;
extern PyArray_Descr *doubles;
extern PyTypeObject FormulaType, GradientType, MixingPlanType, RequestsType, RoundsType;

int start_requests(PyObject *requests);
int finish_requests(PyObject *requests);
int plan_takes(PyObject *plan, PyObject *const *vectors, Py_ssize_t count);
int start_plan(PyObject *plan, PyObject *const *vectors, Py_ssize_t count);
PyObject *finish_plan(PyObject *plan);

void evaluate_singly(const Step *steps, npy_intp count, const Operands *operands, npy_intp size);
int is_plain(PyObject *array, int type, int axes);

static inline int is_any_matrix(PyObject *array) {
    PyArrayObject *a = (PyArrayObject *)array;
    int usual = Py_IS_TYPE(array, array_type) && PyArray_DESCR(a) == doubles &&
                PyArray_NDIM(a) == 2 && PyArray_CHKFLAGS(a, NPY_ARRAY_CARRAY_RO);
    return __builtin_expect(usual, 1) || is_plain(array, NPY_DOUBLE, 2);
}

static inline int is_matrix(PyObject *array, npy_intp rows, npy_intp columns) {
    return is_any_matrix(array) && LENGTH(array, 0) == rows && LENGTH(array, 1) == columns;
}

int require(int holds, const char *what);
int all_below(PyObject *indices, npy_intp limit);
int are_offsets(PyObject *offsets, npy_intp count, npy_intp total);
const void *kept_near(Nearby *nearby, PyObject *array);
PyObject *as_matrix(PyObject *array, npy_intp rows, npy_intp columns);
PyObject *fresh_matrix(npy_intp rows, npy_intp columns);
double row_times(const Gradient *f, npy_intp row, const double *x);
PyObject *quantize(PyObject *module, PyObject *given);
PyObject *add_quantized(PyObject *module, PyObject *given);
PyObject *largest_changes(PyObject *module, PyObject *given);
PyObject *update_running_sums(PyObject *module, PyObject *given);
PyObject *mix_singles(PyObject *module, PyObject *given);
PyObject *skinny_product(PyObject *module, PyObject *given);
PyObject *vector_width(PyObject *module, PyObject *unused);
PyObject *draw_rows(PyObject *module, PyObject *given);
PyObject *scores(PyObject *gradient, PyObject *given);
PyObject *pulled_back(PyObject *gradient, PyObject *given);
PyObject *row_sums(PyObject *module, PyObject *const *arrays, Py_ssize_t count);
PyObject *wait_briefly(PyObject *module, PyObject *const *addresses, Py_ssize_t count);
PyObject *use_instructions(PyObject *module, PyObject *bits);
PyObject *release_arrays(PyObject *module, PyObject *unused);
