#include "../common/polybench.h"

KERNEL doitgen(long n, long m, long p, double a[restrict n][m][p], double c[restrict p][p],
               double line[restrict p]) {
  for (long i = 0; i < n; i++)
    for (long j = 0; j < m; j++) {
      for (long k = 0; k < p; k++) {
        line[k] = 0;
        for (long l = 0; l < p; l++) line[k] += a[i][j][l] * c[l][k];
      }
      for (long k = 0; k < p; k++) a[i][j][k] = line[k];
    }
}

int main(int argc, char **argv) {
  long n = atol(argv[1]), m = atol(argv[2]), p = atol(argv[3]);
  void *a = sample_cube(3, n, m, p);
  doitgen(n, m, p, a, sample_matrix(5, p, p), zeros(p));
  report(cube_checksum(n, m, p, a));
}
