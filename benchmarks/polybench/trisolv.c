#include "../common/polybench.h"

/* One thread: the inner loops are too short to repay a parallel region each. */
KERNEL trisolv(long n, double l[restrict n][n], double b[restrict n], double x[restrict n]) {
  for (long i = 0; i < n; i++) x[i] = (b[i] - dot(i, l[i], x)) / l[i][i];
  return vector_checksum(n, x);
}

int main(int argc, char **argv) {
  long n = atol(argv[1]);
  void *l = dominant_matrix(3, n, n), *b = sample_vector(5, n);
  MEASURE(trisolv(n, l, b, zeros(n)), IN_ID(n, l, n, n, b, n));
}
