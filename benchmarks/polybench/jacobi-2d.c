#include "../common/polybench.h"

KERNEL jacobi(long n, long steps, double u[restrict n][n], double v[restrict n][n]) {
  for (long t = 0; t < steps; t++) {
    for (long i = 1; i < n - 1; i++)
      for (long j = 1; j < n - 1; j++)
        v[i][j] = 0.2 * (u[i][j] + u[i][j - 1] + u[i][j + 1] + u[i + 1][j] + u[i - 1][j]);
    for (long i = 1; i < n - 1; i++)
      for (long j = 1; j < n - 1; j++)
        u[i][j] = 0.2 * (v[i][j] + v[i][j - 1] + v[i][j + 1] + v[i + 1][j] + v[i - 1][j]);
  }
}

int main(int argc, char **argv) {
  long n = atol(argv[1]), steps = atol(argv[2]);
  void *u = sample_matrix(3, n, n);
  jacobi(n, steps, u, sample_matrix(3, n, n));
  report(matrix_checksum(n, n, u));
}
