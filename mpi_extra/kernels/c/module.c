#define IMPORTS_NUMPY
#include "kernels.h"

static PyMethodDef functions[] = {
    {"use_instructions", use_instructions, METH_O},
    {"quantize", quantize, METH_VARARGS},
    {"add_quantized", add_quantized, METH_VARARGS},
    {"largest_changes", largest_changes, METH_VARARGS},
    {"update_running_sums", update_running_sums, METH_VARARGS},
    {"mix_singles", mix_singles, METH_VARARGS},
    {"skinny_product", skinny_product, METH_VARARGS},
    {"vector_width", vector_width, METH_NOARGS},
    {"draw_rows", draw_rows, METH_VARARGS},
    {"row_sums", FAST(row_sums), METH_FASTCALL},
    {"wait_briefly", FAST(wait_briefly), METH_FASTCALL},
    {"release_arrays", release_arrays, METH_NOARGS},
    {0},
};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_compiled", NULL, -1, functions};

PyMODINIT_FUNC PyInit__compiled(void) {
    import_array();
    array_type = &PyArray_Type, doubles = PyArray_DescrFromType(NPY_DOUBLE);
    PyObject *module = PyModule_Create(&definition);
    if (module && (PyModule_AddType(module, &FormulaType) || PyModule_AddType(module, &MixingPlanType) ||
                   PyModule_AddType(module, &GradientType) ||
                   PyModule_AddType(module, &RequestsType) || PyModule_AddType(module, &RoundsType) ||
                   PyModule_AddIntConstant(module, "INTERFACE", 13)))
        Py_CLEAR(module);
    return module;
}
