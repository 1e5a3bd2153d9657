#include "../common/polybench.h"

KERNEL gesummv(long n, double alpha, double beta, double a[restrict n][n], double b[restrict n][n],
               double x[restrict n], double y[restrict n], double ax[restrict n]) {
  for (long i = 0; i < n; i++) {
    for (long j = 0; j < n; j++) {
      ax[i] += a[i][j] * x[j];
      y[i] += b[i][j] * x[j];
    }
    y[i] = alpha * ax[i] + beta * y[i];
  }
}

int main(int argc, char **argv) {
  long n = atol(argv[1]);
  double *y = zeros(n);
  gesummv(n, 1.5, 1.2, sample_matrix(3, n, n), sample_matrix(5, n, n), sample_vector(7, n), y, zeros(n));
  report(vector_checksum(n, y));
}
