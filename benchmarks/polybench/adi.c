#include "../common/polybench.h"

/* A static schedule gives a thread the same columns of every row, so it need not wait between rows. */
static void solve_columns(long n, double r, double s, double u[restrict n][n], double v[restrict n][n],
                          double p[restrict n][n], double q[restrict n][n]) {
#pragma omp parallel
  {
    for (long i = 1; i < n - 1; i++)
#pragma omp for schedule(static) nowait
      for (long j = 1; j < n - 1; j++) {
        double scale = 1 / (1 + 2 * r - r * p[i - 1][j]);
        p[i][j] = r * scale;
        q[i][j] = (s * u[i][j - 1] + (1 - 2 * s) * u[i][j] + s * u[i][j + 1] + r * q[i - 1][j]) * scale;
      }
    for (long i = n - 2; i >= 1; i--)
#pragma omp for schedule(static) nowait
      for (long j = 1; j < n - 1; j++) v[i][j] = p[i][j] * v[i + 1][j] + q[i][j];
  }
}

static void solve_rows(long n, double r, double s, double v[restrict n][n], double u[restrict n][n]) {
#pragma omp parallel for
  for (long i = 1; i < n - 1; i++) {
    double p[n], q[n];
    p[0] = 0, q[0] = u[i][0] = u[i][n - 1] = 1;
    for (long j = 1; j < n - 1; j++) {
      double pivot = 1 + 2 * s - s * p[j - 1];
      p[j] = s / pivot;
      q[j] = (r * v[i - 1][j] + (1 - 2 * r) * v[i][j] + r * v[i + 1][j] + s * q[j - 1]) / pivot;
    }
    for (long j = n - 2; j >= 1; j--) u[i][j] = p[j] * u[i][j + 1] + q[j];
  }
}

KERNEL adi(long n, long steps, double r, double s, double u[restrict n][n], double v[restrict n][n],
           double p[restrict n][n], double q[restrict n][n]) {
  for (long j = 0; j < n; j++) u[0][j] = u[n - 1][j] = v[0][j] = v[n - 1][j] = q[0][j] = 1;
  for (long t = 0; t < steps; t++) {
    solve_columns(n, r, s, u, v, p, q);
    solve_rows(n, r, s, v, u);
  }
  return matrix_checksum(n, n, u);
}

int main(int argc, char **argv) {
  long n = atol(argv[1]), steps = atol(argv[2]);
  void *u = sample_matrix(3, n, n);
  MEASURE(adi(n, steps, 0.8, 0.4, u, zeros(n * n), zeros(n * n), zeros(n * n)), IN_ID(n, steps, u, n, n));
}
