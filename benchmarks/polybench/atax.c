#include "../common/polybench.h"

KERNEL atax(long n, long m, double a[restrict n][m], double x[restrict m], double y[restrict m]) {
#pragma omp parallel for reduction(+ : y[:m])
  for (long i = 0; i < n; i++) add_multiple(m, y, dot(m, a[i], x), a[i]);
  return vector_checksum(m, y);
}

int main(int argc, char **argv) {
  long n = atol(argv[1]), m = atol(argv[2]);
  void *a = sample_matrix(3, n, m), *x = sample_vector(5, m);
  MEASURE(atax(n, m, a, x, zeros(m)), IN_ID(n, m, a, n, m, x, m));
}
