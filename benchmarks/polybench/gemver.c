#include "../common/polybench.h"

KERNEL gemver(long n, double alpha, double beta, double a[restrict n][n], double u1[restrict n],
              double v1[restrict n], double u2[restrict n], double v2[restrict n], double y[restrict n],
              double z[restrict n], double x[restrict n], double w[restrict n]) {
  for (long i = 0; i < n; i++)
    for (long j = 0; j < n; j++) a[i][j] = a[i][j] + u1[i] * v1[j] + u2[i] * v2[j];
  for (long i = 0; i < n; i++)
    for (long j = 0; j < n; j++) x[i] += beta * a[j][i] * y[j];
  for (long i = 0; i < n; i++) x[i] += z[i];
  for (long i = 0; i < n; i++)
    for (long j = 0; j < n; j++) w[i] += alpha * a[i][j] * x[j];
}

int main(int argc, char **argv) {
  long n = atol(argv[1]);
  double *w = zeros(n);
  gemver(n, 1.5, 1.2, sample_matrix(3, n, n), sample_vector(5, n), sample_vector(7, n), sample_vector(9, n),
         sample_vector(11, n), sample_vector(13, n), sample_vector(15, n), zeros(n), w);
  report(vector_checksum(n, w));
}
