/* Blocks every signal, as a server that uses sigwait does, and leaves a SIGTERM pending. */
#include "host.h"

int main(void) {
    setenv("IDOPT_MEMORY_MB", "400", 1); /* The stack is then quick to fill. */
    sigset_t all, after;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, NULL);
    kill(getpid(), SIGTERM);
    setenv("IDOPT_THREADS", "4", 1);
    collects(p_churn);
    collects(p_churn);
    overflows(p_depth);
    pthread_sigmask(SIG_BLOCK, NULL, &after);
    assert(sigismember(&after, SIGSEGV));
    int signal;
    return sigwait(&all, &signal) != 0 || signal != SIGTERM;
}
