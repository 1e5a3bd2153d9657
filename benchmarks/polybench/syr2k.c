#include "../common/polybench.h"

KERNEL syr2k(long n, long m, double alpha, double beta, double a[restrict n][m], double b[restrict n][m],
             double c[restrict n][n]) {
  for (long i = 0; i < n; i++) {
    for (long j = 0; j <= i; j++) c[i][j] *= beta;
    for (long k = 0; k < m; k++)
      for (long j = 0; j <= i; j++) c[i][j] += alpha * a[i][k] * b[j][k] + alpha * b[i][k] * a[j][k];
  }
}

int main(int argc, char **argv) {
  long n = atol(argv[1]), m = atol(argv[2]);
  void *c = sample_matrix(7, n, n);
  syr2k(n, m, 1.5, 1.2, sample_matrix(3, n, m), sample_matrix(5, n, m), c);
  report(matrix_checksum(n, n, c));
}
