#include "../common/polybench.h"

KERNEL trisolv(long n, double l[restrict n][n], double b[restrict n], double x[restrict n]) {
  for (long i = 0; i < n; i++) {
    x[i] = b[i];
    for (long j = 0; j < i; j++) x[i] -= l[i][j] * x[j];
    x[i] /= l[i][i];
  }
}

int main(int argc, char **argv) {
  long n = atol(argv[1]);
  double *x = zeros(n);
  trisolv(n, dominant_matrix(3, n, n), sample_vector(5, n), x);
  report(vector_checksum(n, x));
}
