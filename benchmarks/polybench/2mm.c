#include "../common/polybench.h"

KERNEL two_products(long n, long m, long p, long q, double alpha, double beta, double a[restrict n][p],
                    double b[restrict p][m], double c[restrict m][q], double d[restrict n][q],
                    double ab[restrict n][m]) {
#pragma omp parallel for
  for (long i = 0; i < n; i++)
    for (long k = 0; k < p; k++) add_multiple(m, ab[i], alpha * a[i][k], b[k]);
#pragma omp parallel for
  for (long i = 0; i < n; i++) {
    for (long j = 0; j < q; j++) d[i][j] *= beta;
    for (long k = 0; k < m; k++) add_multiple(q, d[i], ab[i][k], c[k]);
  }
  return matrix_checksum(n, q, d);
}

int main(int argc, char **argv) {
  long n = atol(argv[1]), m = atol(argv[2]), p = atol(argv[3]), q = atol(argv[4]);
  void *a = sample_matrix(3, n, p), *b = sample_matrix(5, p, m);
  void *c = sample_matrix(7, m, q), *d = sample_matrix(9, n, q);
  MEASURE(two_products(n, m, p, q, 1.5, 1.2, a, b, c, d, zeros(n * m)),
          IN_ID(n, m, p, q, a, n, p, b, p, m, c, m, q, d, n, q));
}
