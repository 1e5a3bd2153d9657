#include "../common/polybench.h"

KERNEL symm(long n, long m, double alpha, double beta, double a[restrict n][n], double b[restrict n][m],
            double c[restrict n][m]) {
#pragma omp parallel for
  for (long i = 0; i < n; i++) {
    for (long j = 0; j < m; j++) c[i][j] *= beta;
    for (long k = 0; k <= i; k++) add_multiple(m, c[i], alpha * a[i][k], b[k]);
    for (long k = i + 1; k < n; k++) add_multiple(m, c[i], alpha * a[k][i], b[k]);
  }
  return matrix_checksum(n, m, c);
}

int main(int argc, char **argv) {
  long n = atol(argv[1]), m = atol(argv[2]);
  void *a = sample_matrix(3, n, n), *b = sample_matrix(5, n, m), *c = sample_matrix(7, n, m);
  MEASURE(symm(n, m, 1.5, 1.2, a, b, c), IN_ID(n, m, a, n, n, b, n, m, c, n, m));
}
