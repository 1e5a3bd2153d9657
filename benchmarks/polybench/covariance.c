#include "../common/polybench.h"

KERNEL covariance(long n, long m, double data[restrict n][m], double c[restrict m][m],
                  double mean[restrict m]) {
  for (long j = 0; j < m; j++) {
    for (long i = 0; i < n; i++) mean[j] += data[i][j];
    mean[j] /= n;
  }
  for (long i = 0; i < n; i++)
    for (long j = 0; j < m; j++) data[i][j] -= mean[j];
  for (long i = 0; i < m; i++)
    for (long j = i; j < m; j++) {
      c[i][j] = 0;
      for (long k = 0; k < n; k++) c[i][j] += data[k][i] * data[k][j];
      c[i][j] /= n - 1;
      c[j][i] = c[i][j];
    }
}

int main(int argc, char **argv) {
  long n = atol(argv[1]), m = atol(argv[2]);
  void *c = zeros(m * m);
  covariance(n, m, sample_matrix(3, n, m), c, zeros(m));
  report(matrix_checksum(m, m, c));
}
