/* A round for messages of one shape: filling the buffers, and W times what has arrived. */
#include "kernels.h"

/* A source of more than CACHED numbers is read in strips of columns, and fetched ahead. */
enum { CACHED = 1 << 20, STRIP = 64, AHEAD = 4 };

typedef struct {
    PyObject_HEAD
    /* `given` keeps the others alive. A rank with no remote neighbour has no `requests`. */
    PyObject *given, *packing, *requests;
    /* The last result. Once its user has dropped it, the list itself serves again. */
    PyObject *mixed;
    npy_intp hosted, height, width, vectors;
    double *table;
    const double *weights;
    const npy_intp *widths, *columns, *row_starts;
    Nearby nearby;
} Lane;

static Row row_of(const Lane *lane, npy_intp agent) {
    npy_intp first = lane->row_starts[agent], end = lane->row_starts[agent + 1];
    return (Row){lane->weights + first, lane->columns + first, end - first};
}

HOT static void weigh(const Lane *lane, const double *source, npy_intp stride, npy_intp width,
                  double *out) {
    int large = lane->hosted * width > CACHED;
    for (npy_intp j = 0, strip; j < width; j += strip) {
        strip = large ? SMALLER(STRIP, width - j) : width;
        for (npy_intp agent = 0; agent < lane->hosted; agent++) {
            Row later = large && agent + AHEAD < lane->hosted ? row_of(lane, agent + AHEAD) : (Row){0};
            for (npy_intp k = 0; k < later.length; k++)
                for (npy_intp e = 0; e < strip; e += 8)
                    __builtin_prefetch(source + later.columns[k] * stride + j + e, 0, 2);
            loops.weigh(row_of(lane, agent), source + j, stride, strip, out + agent * width + j);
        }
    }
}

static int empty_list(Lane *lane) {
    PyObject *list = lane->mixed;
    if (!list || Py_REFCNT(list) > 1 || PyList_GET_SIZE(list) != lane->vectors)
        Py_XSETREF(lane->mixed, list = PyList_New(lane->vectors));
    for (Py_ssize_t k = 0; list && k < lane->vectors; k++) Py_CLEAR(((PyListObject *)list)->ob_item[k]);
    return list != NULL;
}

static int put_mixed(Lane *lane, Py_ssize_t k, double *source, npy_intp stride) {
    PyObject *out = fresh_matrix(lane->hosted, lane->widths[k]);
    if (!out) return 0;
    weigh(lane, source, stride, lane->widths[k], DOUBLES(out));
    PyList_SET_ITEM(lane->mixed, k, out);
    return 1;
}

static void pack(const Lane *lane) {
    for (Py_ssize_t p = 0; p < PyTuple_GET_SIZE(lane->packing); p += 2) {
        PyObject *rows = PyTuple_GET_ITEM(lane->packing, p);
        double *buffer = DOUBLES(PyTuple_GET_ITEM(lane->packing, p + 1));
        for (npy_intp k = 0; k < LENGTH(rows, 0); k++)
            memcpy(buffer + k * lane->width, lane->table + INDICES(rows)[k] * lane->width,
                   lane->width * sizeof(double));
    }
}

HOT int lane_takes(PyObject *self, PyObject *const *vectors, Py_ssize_t count) {
    const Lane *lane = (Lane *)self;
    int takes = count == lane->vectors;
    for (Py_ssize_t k = 0; takes && k < count; k++)
        takes = is_matrix(vectors[k], lane->hosted, lane->widths[k]);
    return takes;
}

HOT int start_lane(PyObject *self, PyObject *const *vectors, Py_ssize_t count) {
    Lane *lane = (Lane *)self;
    if (!require(count == lane->vectors, "all its vectors")) return 0;
    int sound = empty_list(lane);
    for (npy_intp k = 0, offset = 0; sound && k < count; offset += lane->widths[k++]) {
        npy_intp width = lane->widths[k];
        PyObject *x = as_matrix(vectors[k], lane->hosted, width);
        sound = x && (lane->requests || put_mixed(lane, k, DOUBLES(x), width));
        for (npy_intp row = 0; sound && lane->requests && row < lane->hosted; row++)
            memcpy(lane->table + row * lane->width + offset, DOUBLES(x) + row * width,
                   width * sizeof(double));
        Py_XDECREF(x);
    }
    if (!sound || !lane->requests) return sound;
    if (lane->packing) pack(lane);
    return start_requests(lane->requests);
}

HOT PyObject *finish_lane(PyObject *self) {
    Lane *lane = (Lane *)self;
    if (!lane->requests) return Py_NewRef(lane->mixed);
    if (!finish_requests(lane->requests)) return NULL;
    for (npy_intp k = 0, offset = 0; k < lane->vectors; offset += lane->widths[k++])
        if (!put_mixed(lane, k, lane->table + offset, lane->width)) return NULL;
    return Py_NewRef(lane->mixed);
}

/* For a link that fills the table itself: the hosted rows of W times any table of that height. */
static PyObject *times(PyObject *self, PyObject *given) {
    const Lane *lane = (Lane *)self;
    if (!require(PyArray_Check(given) && PyArray_NDIM((PyArrayObject *)given) == 2, "a matrix"))
        return NULL;
    npy_intp width = LENGTH(given, 1);
    PyObject *table = as_matrix(given, lane->height, width);
    PyObject *out = table ? fresh_matrix(lane->hosted, width) : NULL;
    if (out) weigh(lane, DOUBLES(table), width, width, DOUBLES(out));
    Py_XDECREF(table);
    return out;
}

static int packing_fits(PyObject *packing, npy_intp hosted, npy_intp width) {
    if (PyTuple_GET_SIZE(packing) % 2) return 0;
    for (Py_ssize_t p = 0; p < PyTuple_GET_SIZE(packing); p += 2) {
        PyObject *rows = PyTuple_GET_ITEM(packing, p), *buffer = PyTuple_GET_ITEM(packing, p + 1);
        if (!all_below(rows, hosted) || !is_plain(buffer, NPY_DOUBLE, 2) ||
            LENGTH(buffer, 0) != LENGTH(rows, 0) || LENGTH(buffer, 1) != width)
            return 0;
    }
    return 1;
}

static PyObject *create(PyTypeObject *type, PyObject *given, PyObject *names) {
    PyObject *table, *widths, *weights, *columns, *row_starts, *packing, *requests;
    if (!PyArg_ParseTuple(given, "OOOOOO!O", &table, &widths, &weights, &columns, &row_starts,
                          &PyTuple_Type, &packing, &requests))
        return NULL;
    requests = requests == Py_None ? NULL : requests;
    if (!require(!requests || Py_IS_TYPE(requests, &RequestsType), "compiled requests")) return NULL;
    int plain = is_plain(table, NPY_DOUBLE, 2) && is_plain(weights, NPY_DOUBLE, 1) &&
                is_plain(row_starts, NPY_INTP, 1) && all_below(widths, LENGTH(table, 1) + 1);
    if (!require(plain, "plain arrays")) return NULL;
    npy_intp hosted = LENGTH(row_starts, 0) - 1, width = 0;
    for (npy_intp k = 0; k < LENGTH(widths, 0); k++) width += INDICES(widths)[k];
    int sound = width == LENGTH(table, 1) && 0 < hosted && hosted <= LENGTH(table, 0) &&
                all_below(columns, requests || !width ? LENGTH(table, 0) : hosted) &&
                LENGTH(columns, 0) == LENGTH(weights, 0) &&
                are_offsets(row_starts, hosted, LENGTH(weights, 0)) &&
                packing_fits(packing, hosted, width);
    if (!require(sound, "buffers that fit together")) return NULL;
    Lane *lane = (Lane *)type->tp_alloc(type, 0);
    if (!lane) return NULL;
    lane->given = Py_NewRef(given), lane->requests = requests;
    lane->packing = PyTuple_GET_SIZE(packing) ? packing : NULL;
    lane->widths = kept_near(&lane->nearby, widths), lane->vectors = LENGTH(widths, 0);
    lane->height = LENGTH(table, 0);
    lane->hosted = hosted, lane->width = width, lane->table = DOUBLES(table);
    lane->row_starts = kept_near(&lane->nearby, row_starts);
    lane->weights = kept_near(&lane->nearby, weights);
    lane->columns = kept_near(&lane->nearby, columns);
    return (PyObject *)lane;
}

static void destroy(PyObject *self) {
    Py_XDECREF(((Lane *)self)->given);
    Py_XDECREF(((Lane *)self)->mixed);
    Py_TYPE(self)->tp_free(self);
}

PyTypeObject LaneType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "mpi_extra.kernels._compiled.Lane",
    .tp_basicsize = sizeof(Lane),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_methods = (PyMethodDef[]){{"times", times, METH_O}, {0}},
    .tp_new = create,
    .tp_dealloc = destroy,
};
