#include "../common/polybench.h"

KERNEL factorise(long n, double a[restrict n][n]) {
  for (long i = 0; i < n; i++) {
    for (long j = 0; j < i; j++) {
      for (long k = 0; k < j; k++) a[i][j] -= a[i][k] * a[k][j];
      a[i][j] /= a[j][j];
    }
    for (long j = i; j < n; j++)
      for (long k = 0; k < i; k++) a[i][j] -= a[i][k] * a[k][j];
  }
}

int main(int argc, char **argv) {
  long n = atol(argv[1]);
  void *a = dominant_matrix(3, n, n);
  factorise(n, a);
  report(matrix_checksum(n, n, a));
}
