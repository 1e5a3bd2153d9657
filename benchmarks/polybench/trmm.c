#include "../common/polybench.h"

KERNEL trmm(long n, long m, double alpha, double a[restrict n][n], double b[restrict n][m],
            double c[restrict n][m]) {
#pragma omp parallel for schedule(dynamic, 8)
  for (long i = 0; i < n; i++) {
    for (long j = 0; j < m; j++) c[i][j] = alpha * b[i][j];
    for (long k = i + 1; k < n; k++) add_multiple(m, c[i], alpha * a[k][i], b[k]);
  }
  return matrix_checksum(n, m, c);
}

int main(int argc, char **argv) {
  long n = atol(argv[1]), m = atol(argv[2]);
  void *a = sample_matrix(3, n, n), *b = sample_matrix(5, n, m);
  MEASURE(trmm(n, m, 1.5, a, b, zeros(n * m)), IN_ID(n, m, a, n, n, b, n, m));
}
