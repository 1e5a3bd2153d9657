#include "../common/polybench.h"

KERNEL bicg(long n, long m, double a[restrict n][m], double p[restrict m], double r[restrict n],
            double q[restrict n], double s[restrict m]) {
#pragma omp parallel for reduction(+ : s[:m])
  for (long i = 0; i < n; i++) {
    q[i] = dot(m, a[i], p);
    add_multiple(m, s, r[i], a[i]);
  }
  return vector_checksum(n, q) + vector_checksum(m, s);
}

int main(int argc, char **argv) {
  long n = atol(argv[1]), m = atol(argv[2]);
  void *a = sample_matrix(3, n, m), *p = sample_vector(5, m), *r = sample_vector(7, n);
  MEASURE(bicg(n, m, a, p, r, zeros(n), zeros(m)), IN_ID(n, m, a, n, m, p, m, r, n));
}
