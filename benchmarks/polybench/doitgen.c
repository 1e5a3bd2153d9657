#include "../common/polybench.h"

KERNEL doitgen(long n, long m, long p, double a[restrict n][m][p], double c[restrict p][p]) {
#pragma omp parallel for
  for (long i = 0; i < n; i++)
    for (long j = 0; j < m; j++) {
      double line[p];
      for (long k = 0; k < p; k++) line[k] = 0;
      for (long l = 0; l < p; l++) add_multiple(p, line, a[i][j][l], c[l]);
      for (long k = 0; k < p; k++) a[i][j][k] = line[k];
    }
  return cube_checksum(n, m, p, a);
}

int main(int argc, char **argv) {
  long n = atol(argv[1]), m = atol(argv[2]), p = atol(argv[3]);
  void *a = sample_cube(3, n, m, p), *c = sample_matrix(5, p, p);
  MEASURE(doitgen(n, m, p, a, c), IN_ID(n, m, p, a, n, m, p, c, p, p));
}
