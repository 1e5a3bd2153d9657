#include "../common/polybench.h"

KERNEL syrk(long n, long m, double alpha, double beta, double a[restrict n][m], double c[restrict n][n]) {
  for (long i = 0; i < n; i++) {
    for (long j = 0; j <= i; j++) c[i][j] *= beta;
    for (long k = 0; k < m; k++)
      for (long j = 0; j <= i; j++) c[i][j] += alpha * a[i][k] * a[j][k];
  }
}

int main(int argc, char **argv) {
  long n = atol(argv[1]), m = atol(argv[2]);
  void *c = sample_matrix(5, n, n);
  syrk(n, m, 1.5, 1.2, sample_matrix(3, n, m), c);
  report(matrix_checksum(n, n, c));
}
