#include "../common/polybench.h"

KERNEL solve(long n, double a[restrict n][n], double b[restrict n], double x[restrict n],
             double y[restrict n]) {
  for (long i = 0; i < n; i++) {
    for (long j = 0; j < i; j++) {
      double w = a[i][j];
      for (long k = 0; k < j; k++) w -= a[i][k] * a[k][j];
      a[i][j] = w / a[j][j];
    }
    for (long j = i; j < n; j++) {
      double w = a[i][j];
      for (long k = 0; k < i; k++) w -= a[i][k] * a[k][j];
      a[i][j] = w;
    }
  }
  for (long i = 0; i < n; i++) {
    double w = b[i];
    for (long j = 0; j < i; j++) w -= a[i][j] * y[j];
    y[i] = w;
  }
  for (long i = n - 1; i >= 0; i--) {
    double w = y[i];
    for (long j = i + 1; j < n; j++) w -= a[i][j] * x[j];
    x[i] = w / a[i][i];
  }
}

int main(int argc, char **argv) {
  long n = atol(argv[1]);
  double *x = zeros(n);
  solve(n, dominant_matrix(3, n, n), sample_vector(5, n), x, zeros(n));
  report(vector_checksum(n, x));
}
