#include "../common/polybench.h"

KERNEL correlation(long n, long m, double data[restrict n][m], double c[restrict m][m],
                   double mean[restrict m], double deviation[restrict m]) {
  double root = sqrt(n);
  for (long j = 0; j < m; j++) {
    for (long i = 0; i < n; i++) mean[j] += data[i][j];
    mean[j] /= n;
  }
  for (long j = 0; j < m; j++) {
    for (long i = 0; i < n; i++) deviation[j] += (data[i][j] - mean[j]) * (data[i][j] - mean[j]);
    deviation[j] = sqrt(deviation[j] / n);
    deviation[j] = deviation[j] <= 0.1 ? 1 : deviation[j];
  }
  for (long i = 0; i < n; i++)
    for (long j = 0; j < m; j++) data[i][j] = (data[i][j] - mean[j]) / (root * deviation[j]);
  for (long i = 0; i < m; i++) {
    c[i][i] = 1;
    for (long j = i + 1; j < m; j++) {
      c[i][j] = 0;
      for (long k = 0; k < n; k++) c[i][j] += data[k][i] * data[k][j];
      c[j][i] = c[i][j];
    }
  }
}

int main(int argc, char **argv) {
  long n = atol(argv[1]), m = atol(argv[2]);
  void *c = zeros(m * m);
  correlation(n, m, sample_matrix(3, n, m), c, zeros(m), zeros(m));
  report(matrix_checksum(m, m, c));
}
