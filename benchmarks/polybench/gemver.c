#include "../common/polybench.h"

KERNEL gemver(long n, double alpha, double beta, double a[restrict n][n], double u1[restrict n],
              double v1[restrict n], double u2[restrict n], double v2[restrict n], double y[restrict n],
              double z[restrict n], double x[restrict n], double w[restrict n]) {
#pragma omp parallel for reduction(+ : x[:n])
  for (long i = 0; i < n; i++) {
    for (long j = 0; j < n; j++) a[i][j] += u1[i] * v1[j] + u2[i] * v2[j];
    add_multiple(n, x, beta * y[i], a[i]);
  }
  add_multiple(n, x, 1, z);
#pragma omp parallel for
  for (long i = 0; i < n; i++) w[i] = alpha * dot(n, a[i], x);
  return vector_checksum(n, w);
}

int main(int argc, char **argv) {
  long n = atol(argv[1]);
  void *a = sample_matrix(3, n, n), *u1 = sample_vector(5, n), *v1 = sample_vector(7, n);
  void *u2 = sample_vector(9, n), *v2 = sample_vector(11, n), *y = sample_vector(13, n);
  void *z = sample_vector(15, n);
  MEASURE(gemver(n, 1.5, 1.2, a, u1, v1, u2, v2, y, z, zeros(n), zeros(n)),
          IN_ID(n, a, n, n, u1, n, v1, n, u2, n, v2, n, y, n, z, n));
}
