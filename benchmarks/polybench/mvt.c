#include "../common/polybench.h"

KERNEL mvt(long n, double a[restrict n][n], double x1[restrict n], double x2[restrict n],
           double y1[restrict n], double y2[restrict n]) {
  for (long i = 0; i < n; i++)
    for (long j = 0; j < n; j++) x1[i] += a[i][j] * y1[j];
  for (long i = 0; i < n; i++)
    for (long j = 0; j < n; j++) x2[i] += a[j][i] * y2[j];
}

int main(int argc, char **argv) {
  long n = atol(argv[1]);
  double *x1 = sample_vector(5, n), *x2 = sample_vector(7, n);
  mvt(n, sample_matrix(3, n, n), x1, x2, sample_vector(9, n), sample_vector(11, n));
  report(vector_checksum(n, x1) + vector_checksum(n, x2));
}
