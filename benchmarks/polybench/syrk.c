#include "../common/polybench.h"

KERNEL syrk(long n, long m, double alpha, double beta, double a[restrict n][m], double c[restrict n][n]) {
#pragma omp parallel for schedule(dynamic, 8)
  for (long i = 0; i < n; i++)
    for (long j = 0; j <= i; j++) c[i][j] = alpha * dot(m, a[i], a[j]) + beta * c[i][j];
  return matrix_checksum(n, n, c);
}

int main(int argc, char **argv) {
  long n = atol(argv[1]), m = atol(argv[2]);
  void *a = sample_matrix(3, n, m), *c = sample_matrix(5, n, n);
  MEASURE(syrk(n, m, 1.5, 1.2, a, c), IN_ID(n, m, a, n, m, c, n, n));
}
