/* Calls an exported function from several threads, and again after a fork. */
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "grid.h"

static void *call(void *unused) {
    const double matrix[2][3] = {{1, 2, 3}, {4, 5, 6}};
    for (int round = 0; round < 50; round++) {
        double *copy, element;
        int64_t extents[2];
        char *error;
        assert(grid_pick_(&matrix[0][0], 2, 3, 2, &copy, extents, &element, &error) == 0 && !error);
        assert(element == 4 && extents[0] == 2 && extents[1] == 3 && !memcmp(copy, matrix, sizeof matrix));
        free(copy);
        assert(grid_pick_(&matrix[0][0], 2, 3, 3, &copy, extents, &element, &error) == 3);
        assert(strstr(error, "index [3,1] is out of bounds (1,2),(1,3)"));
        free(error);
        assert(grid_pick_(&matrix[0][0], -2, 3, 1, &copy, extents, &element, NULL) == 2);
        assert(grid_pick_(NULL, 2, 3, 1, &copy, extents, &element, NULL) == 2);
        assert(grid_pick_(&matrix[0][0], 2, 3, 1, &copy, extents, NULL, NULL) == 2);
    }
    return unused;
}

int main(void) {
    pthread_t threads[4];
    for (int i = 0; i < 4; i++) pthread_create(&threads[i], NULL, call, NULL);
    for (int i = 0; i < 4; i++) pthread_join(threads[i], NULL);
    pid_t child = fork();
    call(NULL);
    if (child == 0) return 0;
    int status;
    return waitpid(child, &status, 0) != child || status != 0;
}
