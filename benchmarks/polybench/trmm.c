#include "../common/polybench.h"

KERNEL trmm(long n, long m, double alpha, double a[restrict n][n], double b[restrict n][m]) {
  for (long i = 0; i < n; i++)
    for (long j = 0; j < m; j++) {
      for (long k = i + 1; k < n; k++) b[i][j] += a[k][i] * b[k][j];
      b[i][j] *= alpha;
    }
}

int main(int argc, char **argv) {
  long n = atol(argv[1]), m = atol(argv[2]);
  void *b = sample_matrix(5, n, m);
  trmm(n, m, 1.5, sample_matrix(3, n, n), b);
  report(matrix_checksum(n, m, b));
}
