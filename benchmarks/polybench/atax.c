#include "../common/polybench.h"

KERNEL atax(long n, long m, double a[restrict n][m], double x[restrict m], double y[restrict m],
            double ax[restrict n]) {
  for (long i = 0; i < n; i++) {
    for (long j = 0; j < m; j++) ax[i] += a[i][j] * x[j];
    for (long j = 0; j < m; j++) y[j] += a[i][j] * ax[i];
  }
}

int main(int argc, char **argv) {
  long n = atol(argv[1]), m = atol(argv[2]);
  double *y = zeros(m);
  atax(n, m, sample_matrix(3, n, m), sample_vector(5, m), y, zeros(n));
  report(vector_checksum(m, y));
}
