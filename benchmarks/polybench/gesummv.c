#include "../common/polybench.h"

KERNEL gesummv(long n, double alpha, double beta, double a[restrict n][n], double b[restrict n][n],
               double x[restrict n], double y[restrict n]) {
#pragma omp parallel for
  for (long i = 0; i < n; i++) y[i] = alpha * dot(n, a[i], x) + beta * dot(n, b[i], x);
  return vector_checksum(n, y);
}

int main(int argc, char **argv) {
  long n = atol(argv[1]);
  void *a = sample_matrix(3, n, n), *b = sample_matrix(5, n, n), *x = sample_vector(7, n);
  MEASURE(gesummv(n, 1.5, 1.2, a, b, x, zeros(n)), IN_ID(n, a, n, n, b, n, n, x, n));
}
