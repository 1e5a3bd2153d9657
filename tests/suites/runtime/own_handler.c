/* Recovers from faults of its own, with a plain handler, between calls that overflow their stacks. */
#include <setjmp.h>

#include "host.h"

static jmp_buf recovery;
static int *volatile nowhere;

static void recover(int signal) { longjmp(recovery, signal); }

int main(void) {
    setenv("IDOPT_MEMORY_MB", "400", 1); /* The stack is then quick to fill. */
    struct sigaction action = {.sa_handler = recover, .sa_flags = SA_NODEFER};
    sigaction(SIGSEGV, &action, NULL);
    for (volatile int round = 0; round < 2; round++) {
        overflows(p_depth);
        if (!setjmp(recovery)) return *nowhere + 1;
        sigset_t mask;
        pthread_sigmask(SIG_BLOCK, NULL, &mask);
        assert(!sigismember(&mask, SIGINT));
    }
    /* A handler that comes later and passes nothing on does not stand in the way of a deep recursion. */
    signal(SIGSEGV, SIG_DFL);
    int64_t result;
    return p_depth(3000000, &result, NULL);
}
