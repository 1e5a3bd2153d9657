#include "../common/polybench.h"

KERNEL seidel(long n, long steps, double u[restrict n][n]) {
  for (long t = 0; t < steps; t++)
    for (long i = 1; i < n - 1; i++)
      for (long j = 1; j < n - 1; j++)
        u[i][j] = (u[i - 1][j - 1] + u[i - 1][j] + u[i - 1][j + 1] + u[i][j - 1] + u[i][j] + u[i][j + 1] +
                   u[i + 1][j - 1] + u[i + 1][j] + u[i + 1][j + 1]) / 9;
}

int main(int argc, char **argv) {
  long n = atol(argv[1]), steps = atol(argv[2]);
  void *u = sample_matrix(3, n, n);
  seidel(n, steps, u);
  report(matrix_checksum(n, n, u));
}
