#include "../common/polybench.h"

KERNEL gemm(long n, long m, long p, double alpha, double beta, double a[restrict n][p],
            double b[restrict p][m], double c[restrict n][m]) {
#pragma omp parallel for
  for (long i = 0; i < n; i++) {
    for (long j = 0; j < m; j++) c[i][j] *= beta;
    for (long k = 0; k < p; k++) add_multiple(m, c[i], alpha * a[i][k], b[k]);
  }
  return matrix_checksum(n, m, c);
}

int main(int argc, char **argv) {
  long n = atol(argv[1]), m = atol(argv[2]), p = atol(argv[3]);
  void *a = sample_matrix(3, n, p), *b = sample_matrix(5, p, m), *c = sample_matrix(7, n, m);
  MEASURE(gemm(n, m, p, 1.5, 1.2, a, b, c), IN_ID(n, m, p, a, n, p, b, p, m, c, n, m));
}
