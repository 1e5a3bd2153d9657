#include "../common/polybench.h"

KERNEL mvt(long n, double a[restrict n][n], double x1[restrict n], double x2[restrict n],
           double y1[restrict n], double y2[restrict n]) {
#pragma omp parallel for reduction(+ : x2[:n])
  for (long i = 0; i < n; i++) {
    x1[i] += dot(n, a[i], y1);
    add_multiple(n, x2, y2[i], a[i]);
  }
  return vector_checksum(n, x1) + vector_checksum(n, x2);
}

int main(int argc, char **argv) {
  long n = atol(argv[1]);
  void *a = sample_matrix(3, n, n), *x1 = sample_vector(5, n), *x2 = sample_vector(7, n);
  void *y1 = sample_vector(9, n), *y2 = sample_vector(11, n);
  MEASURE(mvt(n, a, x1, x2, y1, y2), IN_ID(n, a, n, n, x1, n, x2, n, y1, n, y2, n));
}
