#include "../common/polybench.h"

static void transpose(long n, long m, double from[restrict n][m], double to[restrict m][n]) {
#pragma omp parallel for
  for (long j = 0; j < m; j++)
    for (long i = 0; i < n; i++) to[j][i] = from[i][j];
}

KERNEL gram_schmidt(long n, long m, double a[restrict n][m], double columns[restrict m][n],
                    double r[restrict m][m]) {
  transpose(n, m, a, columns);
  for (long k = 0; k < m; k++) {
    double norm = r[k][k] = sqrt(dot(n, columns[k], columns[k]));
    for (long i = 0; i < n; i++) columns[k][i] /= norm;
#pragma omp parallel for
    for (long j = k + 1; j < m; j++) {
      r[k][j] = dot(n, columns[k], columns[j]);
      add_multiple(n, columns[j], -r[k][j], columns[k]);
    }
  }
  transpose(m, n, columns, a);
  return matrix_checksum(n, m, a) + matrix_checksum(m, m, r) / n;
}

int main(int argc, char **argv) {
  long n = atol(argv[1]), m = atol(argv[2]);
  void *a = dominant_matrix(3, n, m);
  MEASURE(gram_schmidt(n, m, a, zeros(m * n), zeros(m * m)), IN_ID(n, m, a, n, m));
}
