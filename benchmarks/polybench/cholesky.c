#include "../common/polybench.h"

KERNEL cholesky(long n, double a[restrict n][n]) {
  for (long j = 0; j < n; j++) {
    a[j][j] = sqrt(a[j][j] - dot(j, a[j], a[j]));
    for (long k = j + 1; k < n; k++) a[j][k] = 0;
#pragma omp parallel for
    for (long i = j + 1; i < n; i++) a[i][j] = (a[i][j] - dot(j, a[i], a[j])) / a[j][j];
  }
  return matrix_checksum(n, n, a);
}

int main(int argc, char **argv) {
  long n = atol(argv[1]);
  void *a = dominant_matrix(3, n, n);
  MEASURE(cholesky(n, a), IN_ID(n, a, n, n));
}
