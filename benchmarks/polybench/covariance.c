#include "../common/polybench.h"

KERNEL covariance(long n, long m, double data[restrict n][m], double c[restrict m][m],
                  double mean[restrict m]) {
#pragma omp parallel for reduction(+ : mean[:m])
  for (long i = 0; i < n; i++) add_multiple(m, mean, 1.0 / n, data[i]);
#pragma omp parallel for
  for (long i = 0; i < n; i++) add_multiple(m, data[i], -1, mean);
#pragma omp parallel for schedule(dynamic, 8)
  for (long i = 0; i < m; i++) {
    for (long k = 0; k < n; k++) add_multiple(m - i, &c[i][i], data[k][i], &data[k][i]);
    for (long j = i; j < m; j++) c[j][i] = c[i][j] = c[i][j] / (n - 1);
  }
  return matrix_checksum(m, m, c);
}

int main(int argc, char **argv) {
  long n = atol(argv[1]), m = atol(argv[2]);
  void *data = sample_matrix(3, n, m);
  MEASURE(covariance(n, m, data, zeros(m * m), zeros(m)), IN_ID(n, m, data, n, m));
}
