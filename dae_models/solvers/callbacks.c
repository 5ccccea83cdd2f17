/* The callbacks through which SUNDIALS evaluates a model, with no Python in between. */
#include <math.h>

/* The layout of a serial N_Vector. */
typedef struct { long length; int owns_data; double *data; } Content;
typedef struct { Content *content; void *operations; } Vector;

/* Mirrors _Binding in field.py. */
typedef struct {
    int (*evaluate)(void *, void *, void *, void *, int);
    void *arguments, *results, *integer_work, *work;
    double *time, *point, *offset, *value;
    int states, size;
} Binding;

/* A positive return asks the integrator for a shorter step. */
static int evaluate(double time, const Vector *point, Binding *binding) {
    const double *entries = point->content->data;
    double total = 0;
    *binding->time = time;
    for (int i = 0; i < binding->size; ++i) binding->point[i] = entries[i] + binding->offset[i];
    binding->evaluate(binding->arguments, binding->results, binding->integer_work, binding->work, 0);
    for (int i = 0; i < binding->size; ++i) total += binding->value[i];
    return !isfinite(total);
}

int right_side(double time, const Vector *point, Vector *rate, Binding *binding) {
    int status = evaluate(time, point, binding);
    for (int i = 0; i < binding->size; ++i) rate->content->data[i] = binding->value[i];
    return status;
}

int residual(double time, const Vector *point, const Vector *rate, Vector *result, Binding *binding) {
    int status = right_side(time, point, result, binding);
    double *entries = result->content->data;
    for (int i = 0; i < binding->states; ++i) entries[i] = rate->content->data[i] - entries[i];
    return status;
}
