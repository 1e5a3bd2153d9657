#include "../common/polybench.h"

KERNEL gemm(long n, long m, long p, double alpha, double beta, double a[restrict n][p],
            double b[restrict p][m], double c[restrict n][m]) {
  for (long i = 0; i < n; i++) {
    for (long j = 0; j < m; j++) c[i][j] *= beta;
    for (long k = 0; k < p; k++)
      for (long j = 0; j < m; j++) c[i][j] += alpha * a[i][k] * b[k][j];
  }
}

int main(int argc, char **argv) {
  long n = atol(argv[1]), m = atol(argv[2]), p = atol(argv[3]);
  void *c = sample_matrix(7, n, m);
  gemm(n, m, p, 1.5, 1.2, sample_matrix(3, n, p), sample_matrix(5, p, m), c);
  report(matrix_checksum(n, m, c));
}
