#include "../common/polybench.h"

KERNEL adi(long n, long steps, double r, double s, double u[restrict n][n], double v[restrict n][n],
           double p[restrict n][n], double q[restrict n][n]) {
  for (long j = 0; j < n; j++) u[0][j] = u[n - 1][j] = 1;
  for (long t = 0; t < steps; t++) {
    for (long i = 1; i < n - 1; i++) {
      v[0][i] = v[n - 1][i] = 1;
      p[i][0] = 0, q[i][0] = 1;
      for (long j = 1; j < n - 1; j++) {
        double pivot = 1 + 2 * r - r * p[i][j - 1];
        p[i][j] = r / pivot;
        q[i][j] = (s * u[j][i - 1] + (1 - 2 * s) * u[j][i] + s * u[j][i + 1] + r * q[i][j - 1]) / pivot;
      }
      for (long j = n - 2; j >= 1; j--) v[j][i] = p[i][j] * v[j + 1][i] + q[i][j];
    }
    for (long i = 1; i < n - 1; i++) {
      u[i][0] = u[i][n - 1] = 1;
      p[i][0] = 0, q[i][0] = 1;
      for (long j = 1; j < n - 1; j++) {
        double pivot = 1 + 2 * s - s * p[i][j - 1];
        p[i][j] = s / pivot;
        q[i][j] = (r * v[i - 1][j] + (1 - 2 * r) * v[i][j] + r * v[i + 1][j] + s * q[i][j - 1]) / pivot;
      }
      for (long j = n - 2; j >= 1; j--) u[i][j] = p[i][j] * u[i][j + 1] + q[i][j];
    }
  }
}

int main(int argc, char **argv) {
  long n = atol(argv[1]), steps = atol(argv[2]);
  void *u = sample_matrix(3, n, n);
  adi(n, steps, 0.8, 0.4, u, zeros(n * n), zeros(n * n), zeros(n * n));
  report(matrix_checksum(n, n, u));
}
