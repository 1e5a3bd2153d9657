#include "../common/polybench.h"

KERNEL correlation(long n, long m, double data[restrict n][m], double c[restrict m][m],
                   double mean[restrict m], double scale[restrict m]) {
#pragma omp parallel for reduction(+ : mean[:m])
  for (long i = 0; i < n; i++) add_multiple(m, mean, 1.0 / n, data[i]);
#pragma omp parallel for reduction(+ : scale[:m])
  for (long i = 0; i < n; i++)
    for (long j = 0; j < m; j++) scale[j] += (data[i][j] - mean[j]) * (data[i][j] - mean[j]);
  for (long j = 0; j < m; j++) {
    double deviation = sqrt(scale[j] / n);
    scale[j] = 1 / (sqrt(n) * (deviation <= 0.1 ? 1 : deviation));
  }
#pragma omp parallel for
  for (long i = 0; i < n; i++)
    for (long j = 0; j < m; j++) data[i][j] = (data[i][j] - mean[j]) * scale[j];
#pragma omp parallel for schedule(dynamic, 8)
  for (long i = 0; i < m; i++) {
    c[i][i] = 1;
    for (long k = 0; k < n; k++) add_multiple(m - i - 1, &c[i][i + 1], data[k][i], &data[k][i + 1]);
    for (long j = i + 1; j < m; j++) c[j][i] = c[i][j];
  }
  return matrix_checksum(m, m, c);
}

int main(int argc, char **argv) {
  long n = atol(argv[1]), m = atol(argv[2]);
  void *data = sample_matrix(3, n, m);
  MEASURE(correlation(n, m, data, zeros(m * m), zeros(m), zeros(m)), IN_ID(n, m, data, n, m));
}
