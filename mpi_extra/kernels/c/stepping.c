/* Calling a method's step again and again, up to a limit. */
#include "kernels.h"

HOT PyObject *repeat_step(PyObject *module, PyObject *given) {
    /* The spare first place lets a bound method put its self there. */
    PyObject *step, *arguments[3], *tally;
    double most_steps, rounds, work;
    if (!PyArg_ParseTuple(given, "OOOOddd", &step, arguments + 1, arguments + 2, &tally, &most_steps,
                          &rounds, &work) ||
        !require(is_plain(tally, NPY_INT64, 1) && LENGTH(tally, 0) == TALLIED, "a tally"))
        return NULL;
    const npy_int64 *counts = PyArray_DATA((PyArrayObject *)tally);
    for (Py_ssize_t steps = 1;; steps++) {
        PyObject *returned =
            PyObject_Vectorcall(step, arguments + 1, 2 | PY_VECTORCALL_ARGUMENTS_OFFSET, NULL);
        if (!returned) return NULL;
        if (returned != Py_None || steps >= most_steps || counts[ROUNDS] >= rounds ||
            counts[GRADIENTS] + counts[SOLVES] >= work)
            return Py_BuildValue("nN", steps, returned);
        Py_DECREF(returned);
    }
}
