#include "../common/polybench.h"

KERNEL bicg(long n, long m, double a[restrict n][m], double p[restrict m], double r[restrict n],
            double q[restrict n], double s[restrict m]) {
  for (long i = 0; i < n; i++)
    for (long j = 0; j < m; j++) {
      s[j] += r[i] * a[i][j];
      q[i] += a[i][j] * p[j];
    }
}

int main(int argc, char **argv) {
  long n = atol(argv[1]), m = atol(argv[2]);
  double *q = zeros(n), *s = zeros(m);
  bicg(n, m, sample_matrix(3, n, m), sample_vector(5, m), sample_vector(7, n), q, s);
  report(vector_checksum(n, q) + vector_checksum(m, s));
}
