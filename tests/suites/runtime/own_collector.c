/* Starts bdwgc after the first call, and keeps a list that only static data points to. */
#define GC_THREADS
#include <gc.h>

#include "host.h"

static struct cell { struct cell *next; long value; } *list;

static void *call(void *unused) {
    for (int round = 0; round < 3; round++) collects(p_churn);
    return unused;
}

int main(void) {
    collects(p_churn);
    GC_INIT();
    pthread_t caller;
    pthread_create(&caller, NULL, call, NULL);
    for (long value = 0; value < 100000; value++) {
        struct cell *cell = GC_MALLOC(sizeof *cell);
        *cell = (struct cell){list, value};
        list = cell;
        memset(GC_MALLOC(400), 1, 400);
    }
    pthread_join(caller, NULL);
    GC_gcollect();
    long expected = 100000;
    for (struct cell *cell = list; cell; cell = cell->next) assert(cell->value == --expected);
    return expected != 0;
}
