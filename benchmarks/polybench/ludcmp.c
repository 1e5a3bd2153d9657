#include "../common/polybench.h"

KERNEL solve(long n, double a[restrict n][n], double b[restrict n], double x[restrict n],
             double y[restrict n]) {
  for (long k = 0; k < n; k++)
#pragma omp parallel for
    for (long i = k + 1; i < n; i++) {
      a[i][k] /= a[k][k];
      add_multiple(n - k - 1, &a[i][k + 1], -a[i][k], &a[k][k + 1]);
    }
  for (long i = 0; i < n; i++) y[i] = b[i] - dot(i, a[i], y);
  for (long i = n - 1; i >= 0; i--) x[i] = (y[i] - dot(n - i - 1, &a[i][i + 1], &x[i + 1])) / a[i][i];
  return vector_checksum(n, x);
}

int main(int argc, char **argv) {
  long n = atol(argv[1]);
  void *a = dominant_matrix(3, n, n), *b = sample_vector(5, n);
  MEASURE(solve(n, a, b, zeros(n), zeros(n)), IN_ID(n, a, n, n, b, n));
}
