#include "../common/polybench.h"

KERNEL fdtd(long n, long m, long steps, double ex[restrict n][m], double ey[restrict n][m],
            double hz[restrict n][m]) {
  for (long t = 1; t <= steps; t++) {
    for (long j = 0; j < m; j++) ey[0][j] = (double)t / steps;
#pragma omp parallel for
    for (long i = 0; i < n; i++) {
      if (i > 0)
        for (long j = 0; j < m; j++) ey[i][j] -= 0.5 * (hz[i][j] - hz[i - 1][j]);
      for (long j = 1; j < m; j++) ex[i][j] -= 0.5 * (hz[i][j] - hz[i][j - 1]);
    }
#pragma omp parallel for
    for (long i = 0; i < n - 1; i++)
      for (long j = 0; j < m - 1; j++) hz[i][j] -= 0.7 * (ex[i][j + 1] - ex[i][j] + ey[i + 1][j] - ey[i][j]);
  }
  return matrix_checksum(n, m, ex) + matrix_checksum(n, m, ey) + matrix_checksum(n, m, hz);
}

int main(int argc, char **argv) {
  long n = atol(argv[1]), m = atol(argv[2]), steps = atol(argv[3]);
  void *ex = sample_matrix(3, n, m), *ey = sample_matrix(5, n, m), *hz = sample_matrix(7, n, m);
  MEASURE(fdtd(n, m, steps, ex, ey, hz), IN_ID(n, m, steps, ex, n, m, ey, n, m, hz, n, m));
}
