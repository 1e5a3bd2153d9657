/* Steps the rod of rod.id across MPI ranks. Each owns a stretch of cells, with a halo cell at both ends. */
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>

#include "rod.h"

enum { CELLS = 1200, STEPS = 100 };

static void exchange(double *send, int to, double *receive, int from) {
  MPI_Sendrecv(send, 1, MPI_DOUBLE, to, 0, receive, 1, MPI_DOUBLE, from, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
}

static void check(int failed, const char *message) {
  if (!failed) return;
  fprintf(stderr, "%s\n", message);
  MPI_Abort(MPI_COMM_WORLD, 1);
}

int main(int argc, char **argv) {
  int rank, ranks;
  MPI_Init(&argc, &argv);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);
  check(CELLS % ranks != 0, "the number of ranks must divide 1200");
  int owned = CELLS / ranks;
  int left = rank > 0 ? rank - 1 : MPI_PROC_NULL, right = rank + 1 < ranks ? rank + 1 : MPI_PROC_NULL;

  double *cells = calloc(owned + 2, sizeof *cells);
  check(!cells, "out of memory");
  for (int i = 1; i <= owned; i++) cells[i] = (rank * owned + i) % 101;

  for (int step = 0; step < STEPS; step++) {
    exchange(&cells[owned], right, &cells[0], left);
    exchange(&cells[1], left, &cells[owned + 1], right);
    double *next;
    int64_t length;
    char *error;
    int status = rod_step(0.25, cells, owned + 2, &next, &length, &error);
    check(status, error);
    free(cells);
    cells = next;
  }

  static double whole[CELLS];
  MPI_Gather(&cells[1], owned, MPI_DOUBLE, whole, owned, MPI_DOUBLE, 0, MPI_COMM_WORLD);
  if (rank == 0) printf("%.6f %.6f\n", whole[CELLS / 2 - 1], whole[CELLS / 2]);
  free(cells);
  return MPI_Finalize();
}
