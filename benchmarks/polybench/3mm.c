#include "../common/polybench.h"

KERNEL product(long n, long m, long p, double a[restrict n][p], double b[restrict p][m],
               double c[restrict n][m]) {
  for (long i = 0; i < n; i++)
    for (long j = 0; j < m; j++) {
      c[i][j] = 0;
      for (long k = 0; k < p; k++) c[i][j] += a[i][k] * b[k][j];
    }
}

int main(int argc, char **argv) {
  long n = atol(argv[1]), m = atol(argv[2]), p = atol(argv[3]), q = atol(argv[4]), r = atol(argv[5]);
  void *ab = zeros(n * m), *cd = zeros(m * q), *abcd = zeros(n * q);
  product(n, m, p, sample_matrix(3, n, p), sample_matrix(5, p, m), ab);
  product(m, q, r, sample_matrix(7, m, r), sample_matrix(9, r, q), cd);
  product(n, q, m, ab, cd, abcd);
  report(matrix_checksum(n, q, abcd));
}
