
/* Fetching the values of nodes that other ranks own. */
#include <stdio.h>
#include <stdlib.h>

typedef struct { /* as in halo.py */
    int64_t sent, received, messages, uses;
    const int64_t *sources, *targets;
    void *outbox, *inbox, **requests;
    int (*start)(void *request), (*wait)(void *request, void *status);
} Exchange;

static void trade(Exchange *E) {
    int64_t status[32]; /* room for any MPI's */
    int error = 0;
    for (int64_t k = 0; k < E->messages && !error; k++) error = E->start(E->requests[k]);
    for (int64_t k = 0; k < E->messages && !error; k++) error = E->wait(E->requests[k], status);
    if (error) fprintf(stderr, "fe_rd: a message between ranks failed, with MPI error %d.\n", error), abort();
    E->uses++;
}

#define FETCH(type)                                                                             \
    static void fetch_##type##s(Exchange *E, type *array) {                                     \
        if (!E) return;                                                                         \
        for (int64_t k = 0; k < E->sent; k++) ((type *)E->outbox)[k] = array[E->sources[k]];    \
        trade(E);                                                                               \
        for (int64_t k = 0; k < E->received; k++) array[E->targets[k]] = ((type *)E->inbox)[k]; \
    }
FETCH(float)
FETCH(double)

void fetch_halo(void *exchange, double *array) {
    fetch_doubles(exchange, array);
}
