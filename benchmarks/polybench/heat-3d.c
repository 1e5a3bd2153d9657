#include "../common/polybench.h"

static void sweep(long n, double u[restrict n][n][n], double v[restrict n][n][n]) {
#pragma omp parallel for
  for (long i = 1; i < n - 1; i++)
    for (long j = 1; j < n - 1; j++)
#pragma omp simd
      for (long k = 1; k < n - 1; k++)
        v[i][j][k] = u[i][j][k] + 0.125 * (u[i + 1][j][k] - 2 * u[i][j][k] + u[i - 1][j][k]) +
                     0.125 * (u[i][j + 1][k] - 2 * u[i][j][k] + u[i][j - 1][k]) +
                     0.125 * (u[i][j][k + 1] - 2 * u[i][j][k] + u[i][j][k - 1]);
}

KERNEL heat(long n, long steps, double u[restrict n][n][n], double v[restrict n][n][n]) {
  memcpy(v, u, sizeof(double[n][n][n]));
  for (long t = 0; t < steps; t++) {
    sweep(n, u, v);
    sweep(n, v, u);
  }
  return cube_checksum(n, n, n, u);
}

int main(int argc, char **argv) {
  long n = atol(argv[1]), steps = atol(argv[2]);
  void *u = sample_cube(3, n, n, n);
  MEASURE(heat(n, steps, u, zeros(n * n * n)), IN_ID(n, steps, u, n, n, n));
}
