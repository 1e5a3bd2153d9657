#include "../common/polybench.h"

KERNEL gram_schmidt(long n, long m, double a[restrict n][m], double q[restrict n][m],
                    double r[restrict m][m]) {
  for (long k = 0; k < m; k++) {
    double squares = 0;
    for (long i = 0; i < n; i++) squares += a[i][k] * a[i][k];
    r[k][k] = sqrt(squares);
    for (long i = 0; i < n; i++) q[i][k] = a[i][k] / r[k][k];
    for (long j = k + 1; j < m; j++) {
      r[k][j] = 0;
      for (long i = 0; i < n; i++) r[k][j] += q[i][k] * a[i][j];
      for (long i = 0; i < n; i++) a[i][j] -= q[i][k] * r[k][j];
    }
  }
}

int main(int argc, char **argv) {
  long n = atol(argv[1]), m = atol(argv[2]);
  void *q = zeros(n * m), *r = zeros(m * m);
  gram_schmidt(n, m, dominant_matrix(3, n, m), q, r);
  report(matrix_checksum(n, m, q) + matrix_checksum(m, m, r) / n);
}
