#include "../common/polybench.h"

static void *product(long n, long m, long p, double a[restrict n][p], double b[restrict p][m]) {
  double (*c)[m] = zeros(n * m);
#pragma omp parallel for
  for (long i = 0; i < n; i++)
    for (long k = 0; k < p; k++) add_multiple(m, c[i], a[i][k], b[k]);
  return c;
}

KERNEL three_products(long n, long m, long p, long q, long r, void *a, void *b, void *c, void *d) {
  return matrix_checksum(n, q, product(n, q, m, product(n, m, p, a, b), product(m, q, r, c, d)));
}

int main(int argc, char **argv) {
  long n = atol(argv[1]), m = atol(argv[2]), p = atol(argv[3]), q = atol(argv[4]), r = atol(argv[5]);
  void *a = sample_matrix(3, n, p), *b = sample_matrix(5, p, m);
  void *c = sample_matrix(7, m, r), *d = sample_matrix(9, r, q);
  MEASURE(three_products(n, m, p, q, r, a, b, c, d),
          IN_ID(n, m, p, q, r, a, n, p, b, p, m, c, m, r, d, r, q));
}
