/* The loops for each instruction set, and the choice among them on the processor at hand. */
#include "kernels.h"

/* TOGETHER rows share each load of x, and TILE vectors of a weighted sum stay in registers. */
enum { PARTS = 8, TOGETHER = 5, TILE = 8, SHORT_ROW = 4096 };
/* The tile of a matrix product that stays in registers. */
enum { PRODUCT_ROWS = 4, PRODUCT_VECTORS = 3 };
/* In entries. Arrays too long for a core's own caches are fetched ahead as they are read. */
enum { LONG_ARRAY = 1 << 15, FETCHED_AHEAD = 256 };

HOT void evaluate_singly(const Step *steps, npy_intp count, const Operands *operands, npy_intp size) {
    double scratch[MOST_SCRATCH], running = 0;
    for (npy_intp j = 0; j < size; j++)
        for (const Step *step = steps; step < steps + count; step++) {
            int k = step->operand, past = k - operands->arrays;
            if (step->takes_number) running = apply(step->operation, running, operands->number[k]);
            else {
                double *entry = past < 0 ? operands->array[k] + j : scratch + past;
                if (step->operation == STORE) *entry = running;
                else running = apply(step->operation, running, *entry);
            }
        }
}

#define WIDTH 2
#define TARGET
#define NAMED(name) name##_baseline
#include "loops.h"

#ifdef __x86_64__
#define WIDTH 4
#define TARGET __attribute__((target("avx2")))
#define NAMED(name) name##_avx2
#include "loops.h"

#define WIDTH 8
#define TARGET __attribute__((target("avx512f")))
#define NAMED(name) name##_avx512
#include "loops.h"
#endif

#define LOOPS(set) (Loops){dense_gradient_##set, weigh_##set, evaluate_##set, \
                           quantize_##set, add_quantized_##set, add_singles_##set, \
                           put_sizes_##set, count_reaching_##set, add_product_##set, \
                           sizeof(Vector_##set) / sizeof(double)}
Loops loops;

/* Takes the widest set that the processor has, of at most `bits`, and gives its name. */
PyObject *use_instructions(PyObject *module, PyObject *bits) {
    long widest = PyLong_AsLong(bits);
    if (widest == -1 && PyErr_Occurred()) return NULL;
#ifdef __x86_64__
    if (widest >= 512 && __builtin_cpu_supports("avx512f"))
        return loops = LOOPS(avx512), PyUnicode_FromString("AVX-512");
    if (widest >= 256 && __builtin_cpu_supports("avx2"))
        return loops = LOOPS(avx2), PyUnicode_FromString("AVX2");
#endif
    return loops = LOOPS(baseline), PyUnicode_FromString("baseline");
}
