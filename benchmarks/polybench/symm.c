#include "../common/polybench.h"

KERNEL symm(long n, long m, double alpha, double beta, double a[restrict n][n], double b[restrict n][m],
            double c[restrict n][m]) {
  for (long i = 0; i < n; i++)
    for (long j = 0; j < m; j++) {
      double below = 0;
      for (long k = 0; k < i; k++) {
        c[k][j] += alpha * a[i][k] * b[i][j];
        below += a[i][k] * b[k][j];
      }
      c[i][j] = beta * c[i][j] + alpha * (below + a[i][i] * b[i][j]);
    }
}

int main(int argc, char **argv) {
  long n = atol(argv[1]), m = atol(argv[2]);
  void *c = sample_matrix(7, n, m);
  symm(n, m, 1.5, 1.2, sample_matrix(3, n, n), sample_matrix(5, n, m), c);
  report(matrix_checksum(n, m, c));
}
