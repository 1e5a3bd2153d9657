/* Calls a function that prints, while standard output is a pipe that nothing reads, and then a full disk. */
#include <fcntl.h>

#include "host.h"

int main(void) {
    int ends[2];
    char *error;
    assert(pipe(ends) == 0);
    close(ends[0]);
    dup2(ends[1], STDOUT_FILENO);
    assert(p_greet(1, &error) == 3 && strstr(error, "cannot write"));
    dup2(open("/dev/full", O_WRONLY), STDOUT_FILENO);
    assert(p_greet(1, &error) == 3 && strstr(error, "No space left"));
    return 0;
}
