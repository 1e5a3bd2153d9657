#include "../common/polybench.h"

KERNEL factorise(long n, double a[restrict n][n]) {
  for (long k = 0; k < n; k++)
#pragma omp parallel for
    for (long i = k + 1; i < n; i++) {
      a[i][k] /= a[k][k];
      add_multiple(n - k - 1, &a[i][k + 1], -a[i][k], &a[k][k + 1]);
    }
  return matrix_checksum(n, n, a);
}

int main(int argc, char **argv) {
  long n = atol(argv[1]);
  void *a = dominant_matrix(3, n, n);
  MEASURE(factorise(n, a), IN_ID(n, a, n, n));
}
