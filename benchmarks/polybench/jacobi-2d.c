#include "../common/polybench.h"

static void sweep(long n, double u[restrict n][n], double v[restrict n][n]) {
#pragma omp parallel for
  for (long i = 1; i < n - 1; i++)
#pragma omp simd
    for (long j = 1; j < n - 1; j++)
      v[i][j] = 0.2 * (u[i][j] + u[i][j - 1] + u[i][j + 1] + u[i + 1][j] + u[i - 1][j]);
}

KERNEL jacobi(long n, long steps, double u[restrict n][n], double v[restrict n][n]) {
  memcpy(v, u, sizeof(double[n][n]));
  for (long t = 0; t < steps; t++) {
    sweep(n, u, v);
    sweep(n, v, u);
  }
  return matrix_checksum(n, n, u);
}

int main(int argc, char **argv) {
  long n = atol(argv[1]), steps = atol(argv[2]);
  void *u = sample_matrix(3, n, n);
  MEASURE(jacobi(n, steps, u, zeros(n * n)), IN_ID(n, steps, u, n, n));
}
