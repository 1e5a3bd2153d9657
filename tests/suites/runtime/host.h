/* What the hosts share. */
#include <assert.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "p.h"

typedef int Function(int64_t, int64_t *, char **);

static inline void collects(Function *churn) {
    int64_t sum;
    assert(churn(2000, &sum, NULL) == 0 && sum == 2001000);
}

static inline void overflows(Function *depth) {
    int64_t result;
    char *error;
    assert(depth(-1, &result, &error) == 3 && strstr(error, "stack overflow"));
    free(error);
}
