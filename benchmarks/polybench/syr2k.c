#include "../common/polybench.h"

KERNEL syr2k(long n, long m, double alpha, double beta, double a[restrict n][m], double b[restrict n][m],
             double c[restrict n][n]) {
#pragma omp parallel for schedule(dynamic, 8)
  for (long i = 0; i < n; i++)
    for (long j = 0; j <= i; j++)
      c[i][j] = alpha * (dot(m, a[i], b[j]) + dot(m, b[i], a[j])) + beta * c[i][j];
  return matrix_checksum(n, n, c);
}

int main(int argc, char **argv) {
  long n = atol(argv[1]), m = atol(argv[2]);
  void *a = sample_matrix(3, n, m), *b = sample_matrix(5, n, m), *c = sample_matrix(7, n, n);
  MEASURE(syr2k(n, m, 1.5, 1.2, a, b, c), IN_ID(n, m, a, n, m, b, n, m, c, n, n));
}
