/* Makes the first calls of two objects and many loaded libraries all at once. */
#include <dlfcn.h>
#include <stdio.h>

#include "host.h"
#include "q.h"

enum { COUNT = 23 };

static void *call(void *churn) {
    collects(churn);
    return NULL;
}

int main(void) {
    setenv("IDOPT_MEMORY_MB", "400", 1); /* The stack is then quick to fill. */
    void *functions[COUNT] = {p_churn, q_churn, dlsym(dlopen("./libq.so", RTLD_NOW), "q_churn")};
    pthread_t threads[COUNT];
    for (int i = 3; i < COUNT; i++) {
        char name[32];
        sprintf(name, "./libr%d.so", i - 2);
        functions[i] = dlsym(dlopen(name, RTLD_NOW | (i % 2 ? RTLD_GLOBAL : 0)), "r_churn");
    }
    setenv("IDOPT_THREADS", "2", 1);
    for (int i = 0; i < COUNT; i++) pthread_create(&threads[i], NULL, call, functions[i]);
    for (int i = 0; i < COUNT; i++) pthread_join(threads[i], NULL);
    overflows(p_depth);
    return 0;
}
