#include "../common/polybench.h"

KERNEL cholesky(long n, double a[restrict n][n]) {
  for (long i = 0; i < n; i++) {
    for (long j = 0; j < i; j++) {
      for (long k = 0; k < j; k++) a[i][j] -= a[i][k] * a[j][k];
      a[i][j] /= a[j][j];
    }
    for (long k = 0; k < i; k++) a[i][i] -= a[i][k] * a[i][k];
    a[i][i] = sqrt(a[i][i]);
    for (long j = i + 1; j < n; j++) a[i][j] = 0;
  }
}

int main(int argc, char **argv) {
  long n = atol(argv[1]);
  void *a = dominant_matrix(3, n, n);
  cholesky(n, a);
  report(matrix_checksum(n, n, a));
}
